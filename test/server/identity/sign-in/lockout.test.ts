import { expect, test } from "vitest";
import { DAY, HOUR, MINUTE } from "../../../../src/server/platform/settings.ts";
import { outcome, refusal, tally } from "../../../support/api.ts";
import { PASSWORD, usePostern } from "../../../support/postern.ts";

const postern = await usePostern({ accessTokenLifetime: 100 * DAY });
const replica = await postern.startReplica();
const { api, clock } = postern;

/** The answers to that many wrong passwords, in a short form. */
async function fail(credentials, times) {
  const answers = [];
  for (let i = 0; i < times; i += 1) {
    const { reason, lastAttempt, retryAfterSeconds } = await refusal(
      api.signIn({ ...credentials, password: "wrong" }),
    );
    if (reason === "SIGN_IN_FAILED") answers.push(lastAttempt ? "warned" : "failed");
    else answers.push(`${reason} ${retryAfterSeconds ?? "until reset"}`);
  }
  return answers;
}

const run = (failures, lock) => [
  ...Array(failures).fill("failed"),
  "warned",
  `ACCOUNT_LOCKED ${lock}`,
];

test("5, 10 and 20 failures lock for 30 minutes, 2 hours and until a reset, account or not", async () => {
  const user = await postern.newUser();
  const both = async (times) => {
    const real = await fail(user.credentials, times);
    expect(await fail({ login: "ghost@example.com" }, times)).toEqual(real);
    return real;
  };
  expect(await both(5)).toEqual(run(3, 1800));
  clock.advance(30 * MINUTE - 1000);
  expect(await outcome(api.signIn(user.credentials))).toBe("ACCOUNT_LOCKED");
  clock.advance(1000);
  expect(await both(5)).toEqual(run(3, 7200));
  clock.advance(2 * HOUR);
  expect(await both(10)).toEqual(run(8, "until reset"));
  clock.advance(2 * DAY);
  expect(await outcome(api.signIn(user.credentials))).toBe("ACCOUNT_LOCKED");

  expect(await outcome(user.getCurrentSession({}))).toBe("OK");
  expect((await postern.mailTo(user.login)).map(({ subject }) => subject)).toEqual(
    Array(3).fill("Your account was locked"),
  );
  await api.forgotPassword({ login: user.login });
  await api.resetPassword({ token: await postern.tokenFor(user.login), newPassword: PASSWORD });
  expect(await outcome(api.signIn(user.credentials))).toBe("OK");
});

test("a right password starts the count again", async () => {
  const { credentials } = await postern.newUser();
  await fail(credentials, 4);
  await api.signIn(credentials);
  expect(await fail(credentials, 5)).toEqual(run(3, 1800));
});

test("50 wrong passwords at once, on two replicas, get five tries", async () => {
  const { login } = await postern.newUser();
  const guesses = Array.from({ length: 50 }, (_, i) =>
    (i % 2 ? api : replica.api).signIn({ login, password: `guess ${i}` }),
  );
  expect(await tally(guesses)).toEqual({ SIGN_IN_FAILED: 4, ACCOUNT_LOCKED: 46 });
  expect(await postern.sql("select failures from failure_counts order by id desc limit 1")).toEqual(
    [{ failures: 5 }],
  );
});

test("a right password that was still being checked when the lock came down is refused", async () => {
  const { credentials } = await postern.newUser();
  const slow = await postern.startReplica({ hashingConcurrency: 1 });
  const busy = Promise.withResolvers();
  void slow.platform.hashing.run("another party", () => busy.promise);
  const lucky = outcome(slow.api.signIn(credentials));
  await expect.poll(() => slow.platform.hashing.waiting()).toBe(1);
  await fail(credentials, 5);
  busy.resolve();
  expect(await lucky).toBe("ACCOUNT_LOCKED");
});

test("another spelling, or another tenant, gives no more tries", async () => {
  const { login, credentials } = await postern.newUser("spelling");
  for (const tenant of ["", "spelling", "acme", "x", "y"])
    await fail({ login: ` ${login.toUpperCase()}`, tenant }, 1);
  for (const tenant of ["", "spelling", "z"]) {
    expect(await outcome(api.signIn({ ...credentials, tenant }))).toBe("ACCOUNT_LOCKED");
  }
});

test("a stranger cannot lock the owner out of a known device, which has a count of its own", async () => {
  const { credentials, deviceToken } = await postern.newUser();
  const strangersDevice = (await postern.newUser()).deviceToken;
  await fail({ ...credentials, deviceToken: strangersDevice }, 5);
  expect(await outcome(api.signIn({ ...credentials, deviceToken }))).toBe("OK");
  expect(await outcome(api.signIn(credentials))).toBe("ACCOUNT_LOCKED");
  expect(await fail({ ...credentials, deviceToken }, 5)).toEqual(run(3, 1800));
});

test("a tenant's user with the same login neither clears nor suffers a self-owned user's lock", async () => {
  const victim = await postern.newUser();
  const admin = await postern.newUser("lookalike");
  const { login } = victim;
  const { user, temporaryPassword } = await admin.createUser({
    login,
    displayName: "x",
    role: "viewer",
  });
  await fail(victim.credentials, 5);
  expect(
    await outcome(api.signIn({ login, tenant: "lookalike", password: temporaryPassword })),
  ).toBe("OK");
  await admin.unlockUser({ userId: user.id });
  expect(await outcome(api.signIn(victim.credentials))).toBe("ACCOUNT_LOCKED");
});

test("an admin sees and lifts a managed user's lock", async () => {
  const admin = await postern.signIn("owner@acme.example");
  const { credentials, userId } = await postern.newManagedUser(admin, "viewer");
  await fail(credentials, 5);
  expect((await admin.getUser({ userId })).locked).toBe(true);
  expect((await admin.listAuditEvents({ alertsOnly: true })).events).toMatchObject([
    { type: "user.locked", targetId: userId },
  ]);
  await admin.unlockUser({ userId });
  expect(await outcome(api.signIn(credentials))).toBe("OK");
});
