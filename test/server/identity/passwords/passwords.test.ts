import { describe, expect, test } from "vitest";
import { HOUR } from "../../../../src/server/platform/settings.ts";
import { mask, outcome, refusal, tally } from "../../../support/api.ts";
import { PASSWORD as password, usePostern } from "../../../support/postern.ts";

const postern = await usePostern();
const replica = await postern.startReplica();
const { api, clock, mailTo, tokenFor } = postern;
const newPassword = "quiet harbour lantern";

async function resetLink({ login }) {
  await api.forgotPassword({ login });
  return tokenFor(login);
}

describe("a new password", () => {
  const signUpWith = (chosen) =>
    outcome(api.signUp({ email: "someone@example.com", password: chosen }));

  test.each([
    "elevenchars",
    "x".repeat(129) + "yz".repeat(64),
    "Password1234",
    "passwordpassword",
    "123456789012",
    "qwertyuiopas",
    "aaaaaaaaaaaa",
    "1q2w3e4r5t6y",
    "someone@example.com",
  ])("%# is refused for its length or commonness", async (chosen) =>
    expect(await signUpWith(chosen)).toBe("PASSWORD_TOO_WEAK"),
  );

  test.each([
    "tulipgravely",
    "correct horse battery staple",
    "839204756103",
    `${"😀".repeat(255)}a`,
  ])("%# needs no mix of characters", async (chosen) =>
    expect(await signUpWith(chosen)).toBe("OK"),
  );

  test("works however its accents are composed", async () => {
    const user = await postern.newUser();
    await user.changePassword({
      currentPassword: password,
      newPassword: "cre\u0300me bru\u0302le\u0301e twice",
    });
    expect(await outcome(api.signIn({ login: user.login, password: "crème brûlée twice" }))).toBe(
      "OK",
    );
  });

  test("is hashed again at sign-in when the cost has changed", async () => {
    const user = await postern.newUser();
    const dearer = await postern.startReplica({ passwordPasses: 2 });
    expect(await tally([1, 2, 3].map(() => dearer.api.signIn(user.credentials)))).toEqual({
      OK: 3,
    });
    const [{ hash }] = await postern.sql("select hash from passwords where user_id = $1", [
      user.userId,
    ]);
    expect(hash).toContain(",t=2,");
    expect(await outcome(user.getCurrentSession({}))).toBe("OK");
  });
});

test("a flood of sign-ins is refused while other calls go on", async () => {
  const user = await postern.newUser();
  const small = await postern.startReplica({ hashingConcurrency: 1, hashingQueue: 2 });
  const { hashing } = small.platform;
  const busy = Promise.withResolvers();
  void hashing.run("another party", () => busy.promise);
  const waiting = [1, 2].map(() => small.api.signIn(user.credentials));
  await expect.poll(() => hashing.waiting()).toBe(2);

  expect(await refusal(small.api.signIn(user.credentials))).toMatchObject({
    reason: "OVERLOADED",
    retryAfterSeconds: 2,
  });
  expect(await outcome(small.api.refresh({ refreshToken: user.refreshToken }))).toBe("OK");
  busy.resolve();
  expect(await tally(waiting)).toEqual({ OK: 2 });
});

describe("a reset", () => {
  test("ends all sessions, revokes keys, other links and devices, and tells the owner", async () => {
    const user = await postern.newUser("resetting");
    const { secret } = await user.createApiKey({ name: "k", scopes: ["artifact:read"] });
    const [older, token] = [await resetLink(user), await resetLink(user)];
    expect(await outcome(api.resetPassword({ token, newPassword: "short" }))).toBe(
      "PASSWORD_TOO_WEAK",
    );
    expect(await api.resetPassword({ token, newPassword })).toMatchObject({ login: user.login });

    expect(await postern.sql("select from devices where user_id = $1", [user.userId])).toEqual([]);
    expect(await outcome(user.getCurrentSession({}))).toBe("SESSION_ENDED");
    expect(await outcome(postern.as(secret).listOrgs({}))).toBe("API_KEY_REVOKED");
    expect(await outcome(api.resetPassword({ token: older, newPassword }))).toBe("LINK_INVALID");
    expect(await outcome(api.signIn(user.credentials))).toBe("SIGN_IN_FAILED");
    expect(await outcome(api.signIn({ login: user.login, password: newPassword }))).toBe("OK");
    expect(await mailTo(user.login)).toMatchObject([{ subject: "Your password was changed" }]);
  });

  test("link used twice at once, on two replicas, works once", async () => {
    const token = await resetLink(await postern.newUser());
    const both = [api, replica.api].map((server) => server.resetPassword({ token, newPassword }));
    expect(await tally(both)).toEqual({ OK: 1, LINK_INVALID: 1 });
  });

  test("link lasts an hour, and is good for nothing else", async () => {
    const token = await resetLink(await postern.newUser());
    expect(await outcome(api.confirmEmailChange({ token, password }))).toBe("LINK_INVALID");
    clock.advance(HOUR);
    expect(await outcome(api.resetPassword({ token, newPassword }))).toBe("LINK_EXPIRED");
  });

  test("of an unknown address gets the same answer after the same statements, and no mail", async () => {
    const idle = await postern.startReplica();
    await idle.platform.jobs.stopWorking();
    const statements = [];
    idle.platform.orm.config.set("onQuery", (sql) => statements.push(sql) && sql);
    const ask = async (login) => [await idle.api.forgotPassword({ login }), statements.splice(0)];
    const known = await ask("owner@acme.example");
    expect(await ask("nobody@acme.example")).toEqual(known);
    expect(known[1].join()).not.toContain("users");
    expect(await mailTo("nobody@acme.example")).toEqual([]);
  });
});

test("changing the password needs the old one, and ends the other sessions only", async () => {
  const user = await postern.newUser();
  const other = await postern.signIn(user.login, { password });
  const change = (currentPassword, to) =>
    outcome(user.changePassword({ currentPassword, newPassword: to }));
  expect(await change("wrong", newPassword)).toBe("PASSWORD_WRONG");
  expect(await change(password, password)).toBe("PASSWORD_TOO_WEAK");
  expect(await change(password, newPassword)).toBe("OK");
  expect(await outcome(other.getCurrentSession({}))).toBe("SESSION_ENDED");
  expect(await outcome(user.getCurrentSession({}))).toBe("OK");
});

describe("changing the address", () => {
  test("is confirmed at the new one, and the old one is told", async () => {
    const user = await postern.newUser();
    const newEmail = "moved@example.com";
    const reset = await resetLink(user);
    expect(await outcome(user.changeEmail({ newEmail, password: "wrong" }))).toBe("PASSWORD_WRONG");
    await user.changeEmail({ newEmail, password });
    const token = await tokenFor(newEmail);
    expect(await outcome(api.signIn({ login: newEmail, password }))).toBe("SIGN_IN_FAILED");

    expect(await outcome(api.confirmEmailChange({ token, password: "not theirs" }))).toBe(
      "PASSWORD_WRONG",
    );
    await api.confirmEmailChange({ token, password });
    expect((await mailTo(user.login))[0].text).toContain(newEmail);
    expect(await outcome(api.signIn({ login: newEmail, password }))).toBe("OK");
    expect(await outcome(api.signIn(user.credentials))).toBe("SIGN_IN_FAILED");
    expect(await outcome(api.resetPassword({ token: reset, newPassword }))).toBe("LINK_INVALID");
  });

  test.each(["owner@acme.example", "nobody@acme.example"])(
    "to %s cancels the earlier link, taken or not",
    async (newEmail) => {
      const user = await postern.newUser();
      await user.changeEmail({ newEmail: "probe@example.com", password });
      const token = await tokenFor("probe@example.com");
      await user.changeEmail({ newEmail, password });
      await mailTo(newEmail);
      expect(await outcome(api.confirmEmailChange({ token, password }))).toBe("LINK_INVALID");
    },
  );

  test("is called off by a new password", async () => {
    const user = await postern.newUser();
    await user.changeEmail({ newEmail: "thief@example.com", password });
    const token = await tokenFor("thief@example.com");
    await user.changePassword({ currentPassword: password, newPassword });
    expect(await outcome(api.confirmEmailChange({ token, password }))).toBe("LINK_INVALID");
  });

  test("fails if another account took it meanwhile", async () => {
    const tokens = [];
    for (const user of [await postern.newUser(), await postern.newUser()]) {
      await user.changeEmail({ newEmail: "wanted@example.com", password });
      tokens.push(await tokenFor("wanted@example.com"));
    }
    expect(await tally(tokens.map((token) => api.confirmEmailChange({ token, password })))).toEqual(
      {
        OK: 1,
        LOGIN_TAKEN: 1,
      },
    );
  });
});

test("a profile changes only the fields that are named", async () => {
  const user = await postern.newUser();
  expect(
    (await refusal(user.updateProfile({ displayName: "A", ...mask("login") }))).fields,
  ).toEqual(["update_mask"]);
  await user.updateProfile({ displayName: " Zoë ", ...mask("display_name") });
  expect((await user.getCurrentSession({})).user.displayName).toBe("Zoë");
});
