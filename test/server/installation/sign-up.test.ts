import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import { connectTo, outcome } from "../../support/api.ts";
import { PASSWORD, usePostern } from "../../support/postern.ts";
import { newProxyKey, PROXY } from "../../support/proxy.ts";
import { newSchool } from "../../support/school.ts";
import { browsing } from "../../support/sso.ts";
import { useVendor } from "../../support/vendor.ts";
import { CLIENT, startOidcProvider } from "../../support/vendors/oidc-provider.ts";

const postern = await usePostern({ allowPrivateAddresses: ["127.0.0.1"] });
const { apply, backEnd, accept, file } = useVendor(postern);
const vendor = await backEnd();
const { api } = postern;
const { head, blue, slug } = await newSchool(postern, "ways-in");

const provider = await startOidcProvider(postern);
const { connection } = await head.createSsoConnection({
  name: "Staff",
  oidc: { issuer: provider.issuer, ...CLIENT },
});
await postern.sql(
  "insert into sso_domains (id, tenant_id, domain, token, verified_at) values (gen_random_uuid(), $1, 'ways.example', '', now())",
  [head.tenantId],
);

const key = await newProxyKey("one");
const proxyJwksFile = join(dirname(file), "proxy.json");
writeFileSync(proxyJwksFile, JSON.stringify({ keys: [key.jwk] }));
const behindProxy = await postern.startReplica({ ...PROXY, proxyJwksFile });

let people = 0;
const inviteBy = {
  nobody: async () => {},
  tenant: (email) => head.createInvitation({ email, role: "viewer" }),
  vendor: (email) => vendor.in(slug).createInvitation({ email, role: "viewer" }),
};

async function bySso(email) {
  const { newBrowser, roundTrip } = browsing(postern, provider);
  const browser = newBrowser();
  return roundTrip(browser, await browser.startSsoSignIn({ connectionId: connection.id }), {
    sub: email,
    email,
    email_verified: true,
  });
}

async function byProxy(email) {
  const iat = postern.clock.now() / 1000;
  const assertion = await key.sign({
    iss: PROXY.proxyIssuer,
    aud: PROXY.proxyAudience,
    sub: email,
    email,
    iat,
    exp: iat + 60,
  });
  return connectTo(behindProxy.apiUrl, { [PROXY.proxyHeader]: assertion }).signInByProxy({});
}

async function asGuardian(email) {
  await blue.inviteGuardian({ pupilId: (await blue.newPupil("Ada")).pupilId, email });
  return api.signUpAsGuardian({
    token: await postern.tokenFor(email),
    password: PASSWORD,
    displayName: "Parent",
  });
}

const WAYS = [
  ["the form", "nobody", (email) => api.signUp({ email, password: PASSWORD })],
  ["single sign-on", "nobody", bySso],
  ["the proxy", "nobody", byProxy],
  ["a link", "tenant", accept],
  ["single sign-on", "tenant", bySso],
  ["the proxy", "tenant", byProxy],
  ["a guardian's link", "guardian", asGuardian],
  ["a link", "vendor", accept],
  ["single sign-on", "vendor", bySso],
  ["the proxy", "vendor", byProxy],
];

beforeEach(async () => {
  await apply({});
});

test.each([
  ["open", ["nobody", "tenant", "guardian", "vendor"]],
  ["invitation", ["tenant", "guardian", "vendor"]],
  ["closed", ["vendor"]],
])("sign_up: %s holds on every way in", async (sign_up, admitted) => {
  await apply({ sign_up });
  for (const [way, inviter, enter] of WAYS) {
    people += 1;
    const email = `person${people}@ways.example`;
    await inviteBy[inviter]?.(email);
    const allowed = admitted.includes(inviter);
    expect
      .soft(await outcome(enter(email)), `${way}, invited by ${inviter}`)
      .toBe(allowed ? "OK" : "SIGN_UP_CLOSED");
    await postern.mailTo(email);
    expect
      .soft(await postern.sql("select from users where email = $1", [email]))
      .toHaveLength(Number(allowed));
  }
});

test("a sign-up that was waiting cannot be finished once sign-up is closed, by its link or by a password reset", async () => {
  const email = "waiting@example.com";
  await api.signUp({ email, password: PASSWORD });
  const token = await postern.tokenFor(email);
  await api.forgotPassword({ login: email });
  const reset = await postern.tokenFor(email);
  await apply({ sign_up: "invitation" });
  expect([
    await outcome(api.verifyEmail({ token, password: PASSWORD })),
    await outcome(api.resetPassword({ token: reset, newPassword: PASSWORD })),
  ]).toEqual(["SIGN_UP_CLOSED", "SIGN_UP_CLOSED"]);
});

test("while sign-up is closed, a tenant can still invite someone who has an account", async () => {
  const known = await postern.newUser();
  await apply({ sign_up: "closed" });
  const closedTo = async (email) => {
    await inviteBy.tenant(email);
    const token = await postern.tokenFor(email);
    return [
      (await api.previewInvitation({ token })).signUpClosed,
      await outcome(known.acceptInvitation({ token })),
    ];
  };
  expect([await closedTo(known.login), await closedTo("new@example.com")]).toEqual([
    [false, "OK"],
    [true, "INVITATION_FOR_OTHER_ADDRESS"],
  ]);
});

test("while sign-up is closed, a tenant's resend does not spoil the vendor's invitation", async () => {
  await apply({ sign_up: "closed" });
  const { invitation } = await inviteBy.vendor("sponsored@example.com");
  expect([
    await outcome(head.resendInvitation({ invitationId: invitation.id })),
    await outcome(accept("sponsored@example.com")),
  ]).toEqual(["SET_BY_VENDOR", "OK"]);
});

test("with tenant_creation: management, no user can make a tenant in any way", async () => {
  const [email, tenant] = ["founder@example.com", { slug: "founded", name: "Founded" }];
  await api.signUp({ email, password: PASSWORD, tenant });
  const token = await postern.tokenFor(email);
  await apply({ tenant_creation: "management" });
  const user = await postern.newUser();

  expect([
    await outcome(user.createTenant(tenant)),
    await outcome(user.createSchool(tenant)),
    await outcome(api.signUp({ email, password: PASSWORD, tenant })),
  ]).toEqual(Array(3).fill("TENANT_CREATION_CLOSED"));
  expect((await api.verifyEmail({ token, password: PASSWORD })).tenant).toBeUndefined();
  expect((await vendor.createTenant(tenant)).created).toBe(true);
});
