import { expect, test } from "vitest";
import { UserState } from "../../../../src/gen/postern/api/v1/user_pb.ts";
import { runRetention } from "../../../../src/server/compliance/retention/run-rule.ts";
import { DAY, HOUR } from "../../../../src/server/platform/settings.ts";
import { outcome, refusal, tally } from "../../../support/api.ts";
import { PASSWORD as password, usePostern } from "../../../support/postern.ts";

const postern = await usePostern();
const { api, clock, mailTo, tokenFor, sql } = postern;
const signUp = (email, more = {}) => api.signUp({ email, password, ...more });
const verify = async (email) => api.verifyEmail({ token: await tokenFor(email), password });

test("a sign-up works once its address is verified, and its link works once", async () => {
  const email = "ana@one.example";
  await signUp(email, { displayName: "Ana" });
  const token = await tokenFor(email);
  expect(await outcome(api.signIn({ login: email, password }))).toBe("SIGN_IN_FAILED");
  expect(await outcome(api.verifyEmail({ token, password: "another" }))).toBe("PASSWORD_WRONG");
  expect(await tally([1, 2].map(() => api.verifyEmail({ token, password })))).toEqual({
    OK: 1,
    LINK_INVALID: 1,
  });
  const ana = await postern.signIn(email, { password });
  expect(await ana.getCurrentSession({})).toMatchObject({
    user: { displayName: "Ana", emailVerified: true, state: UserState.ACTIVE },
    session: { tenantId: "" },
    staff: false,
  });
});

test("a sign-up with a tenant makes its owner", async () => {
  const tenant = { slug: "hooli", name: "Hooli" };
  await signUp("first@hooli.example", { tenant });
  await signUp("second@hooli.example", { tenant });
  expect((await verify("first@hooli.example")).tenant).toMatchObject(tenant);
  const owner = await postern.signIn("first@hooli.example", { password });
  expect((await owner.listMemberships({})).memberships).toMatchObject([{ role: "account_admin" }]);

  expect((await verify("second@hooli.example")).tenant.slug).toMatch(/^hooli-\d{6}$/);
  expect(await outcome(signUp("third@hooli.example", { tenant }))).toBe("SLUG_TAKEN");
});

test("a link lasts 48 hours, and can be sent again", async () => {
  const email = "slow@example.com";
  await signUp(email);
  const token = await tokenFor(email);
  clock.advance(48 * HOUR);
  expect(await outcome(api.verifyEmail({ token, password }))).toBe("LINK_EXPIRED");
  await api.resendVerification({ email });
  expect(await outcome(verify(email))).toBe("OK");
  await api.resendVerification({ email });
  expect(await mailTo(email)).toEqual([]);
});

test("signing up with a registered address looks the same, changes nothing, and tells its owner", async () => {
  expect(await signUp("owner@acme.example")).toEqual(await signUp("fresh@example.com"));
  expect(await mailTo("owner@acme.example")).toMatchObject([
    { subject: "You already have an account", token: undefined },
  ]);
  expect(await outcome(api.signIn({ login: "owner@acme.example", password }))).toBe(
    "SIGN_IN_FAILED",
  );
});

test.each([
  ["signing up", "a", (email) => signUp(email).then(() => verify(email))],
  [
    "a reset",
    "b",
    async (email) => {
      await api.forgotPassword({ login: email });
      await api.resetPassword({ token: await tokenFor(email), newPassword: password });
    },
  ],
  [
    "an invitation",
    "c",
    async (email) => {
      await (await postern.signIn("owner@acme.example")).createInvitation({
        email,
        role: "viewer",
      });
      await api.signUpByInvitation({ token: await tokenFor(email), password });
    },
  ],
])("an impostor keeps nothing once the real owner comes by %s", async (_, name, claim) => {
  const email = `${name}@victim.example`;
  const theirs = {
    password: "the impostor's own words",
    displayName: "Impostor",
    tenant: { slug: `loot-${name}`, name: "x" },
  };
  await signUp(email, theirs);
  const token = await tokenFor(email);
  expect(await outcome(api.verifyEmail({ token, password }))).toBe("PASSWORD_WRONG");

  await claim(email);
  expect(await outcome(api.verifyEmail({ token, password: theirs.password }))).toBe("LINK_INVALID");
  expect(await outcome(api.signIn({ login: email, password: theirs.password }))).toBe(
    "SIGN_IN_FAILED",
  );
  const { user } = await (await postern.signIn(email, { password })).getCurrentSession({});
  expect(user.displayName).toBe(name);
  expect(await sql("select from tenants where slug like 'loot%'")).toEqual([]);
});

test.each([
  ["Ana@Example.COM ", "ana@example.com"],
  ["jose\u0301@example.com", "jos\u00e9@example.com"],
])("%j and %j are one account on every way in", async (typed, normal) => {
  await signUp(typed);
  await mailTo(normal);
  await api.resendVerification({ email: typed });
  const { user } = await verify(normal);
  await signUp(normal);
  await api.forgotPassword({ login: typed });
  await (await postern.signIn("owner@acme.example")).createInvitation({
    email: typed,
    role: "viewer",
  });
  const other = await postern.newUser();
  await other.changeEmail({ newEmail: typed, password });

  const mails = await mailTo(normal);
  expect(mails.map(({ subject }) => subject).sort()).toEqual([
    "Reset your password",
    "You already have an account",
    "You already have an account",
    "You are invited to Acme",
  ]);
  const signedIn = await postern.signIn(typed, { password });
  expect(signedIn.userId).toBe(user.id);
  const { token } = mails.find(({ subject }) => subject.includes("invited"));
  expect(await outcome(signedIn.acceptInvitation({ token }))).toBe("OK");
});

test.each([
  "nobody",
  "a@b",
  "a b@example.com",
  "a@example.com\r\nBcc: b@example.com",
  "a@example.com,b@example.com",
])("%j is no address", async (email) =>
  expect((await refusal(signUp(email))).fields).toEqual(["email"]),
);

test("a sign-up that is never verified is deleted", async () => {
  await signUp("never@example.com");
  await mailTo("never@example.com");
  clock.advance(33 * DAY);
  await postern.operate((call) => runRetention(call, "tokens"));
  expect(await sql("select from users where state = 'pending_verification'")).toEqual([]);
});
