import { Secret } from "otpauth";
import { describe, expect, test } from "vitest";
import { createTokenClient } from "../../../../src/client/token-client.ts";
import { FactorKind } from "../../../../src/gen/postern/api/v1/factor_pb.ts";
import { FactorRequirement } from "../../../../src/gen/postern/identity/v1/security_service_pb.ts";
import { resetSelfOwnedFactors } from "../../../../src/server/identity/factors/manage.ts";
import { stepOf } from "../../../../src/server/identity/factors/totp.ts";
import { mask, outcome, tally } from "../../../support/api.ts";
import {
  answer,
  challengeFor,
  codeSentTo,
  createAuthenticator,
  enrollTotp,
  stepUp,
} from "../../../support/factors.ts";
import { PASSWORD, usePostern } from "../../../support/postern.ts";
import { useRoutes } from "../../../support/routes.ts";
import { useSidecar } from "../../../support/sidecar.ts";

const ORIGIN = "https://id.example.com";
const MINUTE = 60_000;
const postern = await usePostern({ publicUrl: ORIGIN, accessTokenLifetime: 1000 * MINUTE });
const { api, clock } = postern;
const routesFile = useRoutes([
  { path: "/me", access: "session" },
  { path: "/vault", step_up: { within: "5m" } },
  { path: "/keys", step_up: { within: "5m", factors: ["passkey"] } },
]);
const sidecar = await useSidecar(postern, { routesFile });
const challenged = (user) => challengeFor(postern, user);
const signInWith = async (user, kind, value) =>
  outcome(answer(api, await challenged(user), kind, value));

async function userWithTotp(slug = undefined) {
  const user = await postern.newUser(slug);
  return { ...user, totp: await enrollTotp(postern, user) };
}

async function advance(ms) {
  clock.advance(ms);
  await sidecar.leased();
}

describe("an authenticator app", () => {
  // Appendix B has eight digits. A code of six is their end.
  test.each([
    [59, "94287082"],
    [1111111109, "07081804"],
    [1111111111, "14050471"],
    [1234567890, "89005924"],
    [2000000000, "69279037"],
    [20000000000, "65353130"],
  ])("meets RFC 6238's vector for %i", (seconds, code) => {
    expect(
      stepOf(Secret.fromLatin1("12345678901234567890").base32, code.slice(2), seconds * 1000),
    ).toBe(Math.floor(seconds / 30));
  });

  test("is active only after a first right code, is stored encrypted, and is announced", async () => {
    const user = await postern.newUser();
    const { secret, uri } = await user.startTotpEnrollment({});
    expect(new URL(uri).searchParams.get("secret")).toBe(secret);
    expect(await outcome(user.confirmTotpEnrollment({ code: "abcdef" }))).toBe("PROOF_WRONG");
    expect(await challenged(user)).toBeUndefined();
    const totp = await enrollTotp(postern, user);
    expect((await challenged(user)).methods).toMatchObject([{ kind: FactorKind.TOTP }]);
    expect(
      JSON.stringify(await postern.sql("select * from factors")) + postern.logLines,
    ).not.toContain(totp.secret);
    expect((await postern.mailTo(user.login)).at(-1).text).toContain(
      "A second factor was added: Authenticator app.",
    );
  });

  test("may drift one step, and no code works twice, even when sent twice at once", async () => {
    const user = await userWithTotp();
    expect([
      await signInWith(user, "totpCode", user.totp.code(-1)),
      await signInWith(user, "totpCode", user.totp.code(2)),
    ]).toEqual(["PROOF_WRONG", "PROOF_WRONG"]);
    const challenges = [await challenged(user), await challenged(user)];
    expect(
      await tally(challenges.map((each) => answer(api, each, "totpCode", user.totp.code()))),
    ).toEqual({ OK: 1, PROOF_WRONG: 1 });
    expect(await signInWith(user, "totpCode", user.totp.code(1).replace(/.../, "$& "))).toBe("OK");
  });
});

test("ten backup codes forgive how they are typed, and each works once", async () => {
  expect(await outcome((await postern.newUser()).createBackupCodes({}))).toBe("FACTOR_UNAVAILABLE");
  const user = await userWithTotp();
  const old = (await user.createBackupCodes({})).codes;
  const { codes } = await user.createBackupCodes({});
  expect(new Set(codes).size).toBe(10);
  expect(await signInWith(user, "backupCode", old[0])).toBe("PROOF_WRONG");
  expect(
    await signInWith(user, "backupCode", ` ${codes[0].toUpperCase().replace("-", " – ")} `),
  ).toBe("OK");
  const challenges = [await challenged(user), await challenged(user)];
  expect(await tally(challenges.map((each) => answer(api, each, "backupCode", codes[1])))).toEqual({
    OK: 1,
    PROOF_WRONG: 1,
  });
  expect((await user.listFactors({})).factors.map(({ codesLeft }) => codesLeft)).toEqual([0, 8]);
  await user.deleteFactor({ factorId: user.totp.id });
  expect((await user.listFactors({})).factors).toEqual([]);
});

test("codes come by email and SMS, to masked destinations, the preferred first", async () => {
  const user = await postern.newUser();
  const phone = "+447700900123";
  await user.startCodeEnrollment({ kind: FactorKind.EMAIL });
  await user.confirmCodeEnrollment({
    kind: FactorKind.EMAIL,
    code: await codeSentTo(postern, user.login),
  });
  await user.startCodeEnrollment({ kind: FactorKind.SMS, phone });
  const unused = await codeSentTo(postern, phone);
  for (let i = 0; i < 3; i += 1)
    await outcome(user.confirmCodeEnrollment({ kind: FactorKind.SMS, code: "x" }));
  expect(await outcome(user.confirmCodeEnrollment({ kind: FactorKind.SMS, code: unused }))).toBe(
    "CHALLENGE_INVALID",
  );
  await user.startCodeEnrollment({ kind: FactorKind.SMS, phone: "+44 (0)7700 900-123" });
  const { factor } = await user.confirmCodeEnrollment({
    kind: FactorKind.SMS,
    code: await codeSentTo(postern, phone),
  });
  await user.updateFactor({
    factorId: factor.id,
    name: "Mobile",
    preferred: true,
    ...mask("name", "preferred"),
  });

  const [challenge, other] = [await challenged(user), await challenged(user)];
  expect(challenge.methods.map(({ destination }) => destination)).toEqual([
    "•••123",
    "u•••@example.com",
  ]);
  await api.sendChallengeCode({ challengeId: challenge.id, kind: FactorKind.SMS });
  const code = await codeSentTo(postern, phone);
  expect([
    await outcome(answer(api, other, "smsCode", code)),
    await outcome(answer(api, challenge, "emailCode", code)),
    await outcome(answer(api, challenge, "smsCode", code)),
  ]).toEqual(["PROOF_WRONG", "PROOF_WRONG", "OK"]);
  await api.sendChallengeCode({ challengeId: other.id, kind: FactorKind.EMAIL });
  expect(
    await outcome(answer(api, other, "emailCode", await codeSentTo(postern, user.login))),
  ).toBe("OK");
});

test("a passkey is refused from a wrong origin, with a counter that goes back, and alone without verifying its user", async () => {
  const user = await postern.newUser();
  const key = createAuthenticator(ORIGIN);
  const { options } = await user.startPasskeyEnrollment({});
  const foreign = "https://other.example.com";
  for (const response of [key.create(options, foreign), "{", "null"])
    expect(await outcome(user.confirmPasskeyEnrollment({ response }))).toBe("PROOF_WRONG");
  await user.confirmPasskeyEnrollment({ response: key.create(options) });
  const response = key.create((await user.startPasskeyEnrollment({})).options);
  expect(await outcome(user.confirmPasskeyEnrollment({ response }))).toBe("NAME_TAKEN");
  const sign = (challenge, how) =>
    outcome(answer(api, challenge, "passkeyResponse", key.get(challenge, how)));
  const alone = async (how) => sign((await api.startPasskeySignIn({})).challenge, how);

  expect(await sign(await challenged(user), { counter: 5, verified: false })).toBe("OK");
  expect([
    await alone({ counter: 6, origin: foreign }),
    await alone({ counter: 4 }),
    await alone({ counter: 5 }),
    await alone({ counter: 6, verified: false }),
    await alone({ counter: 6 }),
  ]).toEqual([...Array(4).fill("PROOF_WRONG"), "OK"]);
  expect(
    await sign(
      await challenged(await userWithTotp()).then(async (each) => ({
        ...each,
        passkeyOptions: (await challenged(user)).passkeyOptions,
      })),
      { counter: 7 },
    ),
  ).toBe("PROOF_WRONG");
});

describe("a challenge", () => {
  test("opens no RPC and no route, and takes no password", async () => {
    const user = await userWithTotp();
    const { challenge, ...rest } = await api.signIn(user.credentials);
    expect([rest.tokens, rest.session, rest.tenants, rest.deviceToken]).toEqual([
      undefined,
      undefined,
      [],
      "",
    ]);
    expect([
      await outcome(postern.as(challenge.id).listFactors({})),
      await sidecar.outcome("GET /me", challenge.id),
      await outcome(api.refresh({ refreshToken: challenge.id })),
    ]).toEqual(Array(3).fill("TOKEN_INVALID"));
    expect(await outcome(answer(api, challenge, "password", PASSWORD))).toBe("PROOF_WRONG");
    expect(
      await outcome(api.sendChallengeCode({ challengeId: challenge.id, kind: FactorKind.EMAIL })),
    ).toBe("FACTOR_UNAVAILABLE");
  });

  test("allows 3 tries, works once and lasts 5 minutes", async () => {
    const user = await userWithTotp();
    const [guessed, used, late] = [
      await challenged(user),
      await challenged(user),
      await challenged(user),
    ];
    expect(
      await tally(Array.from({ length: 6 }, () => answer(api, guessed, "totpCode", "x"))),
    ).toEqual({ PROOF_WRONG: 3, CHALLENGE_INVALID: 3 });
    await advance(5 * MINUTE - 1000);
    expect([
      await outcome(answer(api, used, "totpCode", user.totp.code())),
      await outcome(answer(api, used, "totpCode", user.totp.code(1))),
    ]).toEqual(["OK", "CHALLENGE_INVALID"]);
    await advance(1000);
    expect(await outcome(answer(api, late, "totpCode", user.totp.code(1)))).toBe(
      "CHALLENGE_INVALID",
    );
  });

  test("failures lock the account across challenges, whatever the password or a reset does", async () => {
    const user = await userWithTotp();
    const spare = await challenged(user);
    const outcomes = [];
    for (let i = 0; i < 5; i += 1) outcomes.push(await signInWith(user, "totpCode", "x"));
    expect(outcomes).toEqual([...Array(4).fill("PROOF_WRONG"), "ACCOUNT_LOCKED"]);
    await api.forgotPassword({ login: user.login });
    await api.resetPassword({ token: await postern.tokenFor(user.login), newPassword: PASSWORD });
    expect([
      await outcome(api.signIn(user.credentials)),
      await outcome(answer(api, spare, "totpCode", user.totp.code())),
    ]).toEqual(["ACCOUNT_LOCKED", "ACCOUNT_LOCKED"]);
  });

  test("outlasts a password reset and an invitation, and one from before the reset is dead", async () => {
    const user = await userWithTotp();
    const earlier = await challenged(user);
    await (await postern.signIn("owner@acme.example")).createInvitation({
      email: user.login,
      role: "viewer",
    });
    const password = "green heron at midnight";
    expect(
      await outcome(
        api.signUpByInvitation({ token: await postern.tokenFor(user.login), password }),
      ),
    ).toBe("LOGIN_TAKEN");
    await api.forgotPassword({ login: user.login });
    await api.resetPassword({ token: await postern.tokenFor(user.login), newPassword: password });
    expect(await outcome(answer(api, earlier, "totpCode", user.totp.code()))).toBe(
      "SIGN_IN_FAILED",
    );
    expect((await api.signIn({ login: user.login, password })).tokens).toBeUndefined();
  });

  test("is met through the client library", async () => {
    const user = await userWithTotp();
    const client = createTokenClient({ baseUrl: postern.server.apiUrl });
    const { challenge } = await client.signIn(user.credentials);
    expect(client.getState().status).toBe("starting");
    await client.finishSignIn(challenge.id, { case: "totpCode", value: user.totp.code() });
    expect((await client.mfa.listFactors({})).factors).toHaveLength(1);
    client.close();
  });
});

describe("a tenant", () => {
  const demand = (owner, secondFactor) =>
    owner.updateSecurityPolicy({ policy: { secondFactor }, ...mask("second_factor") });

  test("that requires a factor of everyone holds open sessions, refreshed ones and switched ones until they enrol", async () => {
    const owner = await userWithTotp("strict");
    const member = await postern.newUser("elsewhere");
    await owner.createInvitation({ email: member.login, role: "viewer" });
    await member.acceptInvitation({ token: await postern.tokenFor(member.login) });
    const inside = await postern.signIn(member.login, { password: PASSWORD, tenant: "strict" });
    expect(await sidecar.outcome("GET /me", inside.token)).toBe("OK");
    await demand(owner, FactorRequirement.EVERYONE);

    const refreshed = (await api.refresh({ refreshToken: inside.refreshToken })).tokens.accessToken;
    const switched = (
      await member.switchTenant({ tenant: "strict", refreshToken: member.refreshToken })
    ).tokens.accessToken;
    for (const token of [inside.token, refreshed, switched])
      expect([
        await sidecar.outcome("GET /me", token),
        await outcome(postern.as(token).listOrgs({})),
      ]).toEqual(Array(2).fill("SECOND_FACTOR_REQUIRED"));
    expect((await api.signIn(inside.credentials)).mustEnrollFactor).toBe(true);
    await stepUp(inside, "password", PASSWORD);
    expect(await sidecar.outcome("GET /me", inside.token)).toBe("SECOND_FACTOR_REQUIRED");

    const change = { currentPassword: PASSWORD, newPassword: "green heron at midnight" };
    expect(await outcome(inside.changePassword(change))).toBe("SECOND_FACTOR_REQUIRED");

    const { id: factorId } = await enrollTotp(postern, inside);
    expect([
      await sidecar.outcome("GET /me", inside.token),
      await sidecar.outcome("GET /me", switched),
      await sidecar.outcome("GET /me", member.token),
    ]).toEqual(["OK", "SECOND_FACTOR_REQUIRED", "OK"]);
    expect(await outcome(postern.as(switched).startTotpEnrollment({}))).toBe("STEP_UP_REQUIRED");
    await inside.deleteFactor({ factorId });
    expect(await sidecar.outcome("GET /me", inside.token)).toBe("SECOND_FACTOR_REQUIRED");
  });

  test("cannot get round a factor by a merge or a new address", async () => {
    const owner = await postern.newUser("sly");
    const [victim, puppet] = [
      await postern.newManagedUser(owner, "viewer"),
      await postern.newManagedUser(owner, "viewer"),
    ];
    const readdress = (email) =>
      owner.updateUser({ userId: victim.userId, email, ...mask("email") });
    await readdress("victim@example.com");
    await victim.startCodeEnrollment({ kind: FactorKind.EMAIL });
    await victim.confirmCodeEnrollment({
      kind: FactorKind.EMAIL,
      code: await codeSentTo(postern, "victim@example.com"),
    });
    await readdress("sly@example.com");
    await owner.mergeUsers({
      userId: puppet.userId,
      survivingUserId: victim.userId,
      justification: "The same person twice",
    });
    expect(await sidecar.outcome("GET /me", puppet.token)).toBe("SESSION_ENDED");
    expect((await challenged(puppet)).methods).toMatchObject([{ destination: "v•••@example.com" }]);
  });

  test("that requires one of admins holds whoever becomes one", async () => {
    const owner = await userWithTotp("admins");
    await owner.createRole({ name: "clerk", actions: ["artifact:read"] });
    const [promoted, clerk] = [
      await postern.newManagedUser(owner, "viewer"),
      await postern.newManagedUser(owner, "clerk"),
    ];
    await demand(owner, FactorRequirement.ADMINS);
    const outcomes = () =>
      Promise.all([promoted, clerk].map(({ token }) => sidecar.outcome("GET /me", token)));
    expect(await outcomes()).toEqual(["OK", "OK"]);
    await owner.assignRole({ userId: promoted.userId, orgId: owner.tenantId, role: "admin" });
    expect(await outcomes()).toEqual(["SECOND_FACTOR_REQUIRED", "OK"]);
    await owner.updateRole({ name: "clerk", actions: ["audit:read"], ...mask("actions") });
    expect(await outcomes()).toEqual(Array(2).fill("SECOND_FACTOR_REQUIRED"));
  });

  test("resets the factors only of users whom it manages, and a merge loses none", async () => {
    const owner = await postern.newUser("resets");
    const [user, twin] = [
      await postern.newManagedUser(owner, "viewer"),
      await postern.newManagedUser(owner, "viewer"),
    ];
    await enrollTotp(postern, twin);
    await owner.mergeUsers({
      userId: twin.userId,
      survivingUserId: user.userId,
      justification: "The same person twice",
    });
    expect((await challenged(twin)).methods).toHaveLength(1);
    expect(await outcome(owner.resetUserFactors({ userId: owner.userId }))).toBe(
      "USER_NOT_MANAGED",
    );
    await owner.resetUserFactors({ userId: user.userId });
    expect([await sidecar.outcome("GET /me", user.token), await challenged(user)]).toEqual([
      "SESSION_ENDED",
      undefined,
    ]);
  });
});

describe("a step-up", () => {
  test("lapses on time in a warm sidecar, and holds again at once", async () => {
    const user = await userWithTotp("vault");
    const { secret: key } = await user.createApiKey({ name: "k", scopes: ["artifact:read"] });
    const open = (token = user.token) => sidecar.outcome("GET /vault", token);
    expect([await open(), await sidecar.outcome("GET /keys", user.token), await open(key)]).toEqual(
      ["OK", "STEP_UP_REQUIRED", "CREDENTIAL_NOT_ACCEPTED"],
    );
    const { loads } = await sidecar.status();
    await advance(5 * MINUTE - 1);
    expect(await open()).toBe("OK");
    await advance(1);
    expect([await open(), (await sidecar.status()).loads]).toEqual(["STEP_UP_REQUIRED", loads]);
    const { tokens, session } = await stepUp(user, "totpCode", user.totp.code());
    expect([await open(), tokens, session.proofs.map(({ kind }) => kind)]).toEqual([
      "OK",
      undefined,
      [FactorKind.PASSWORD, FactorKind.TOTP],
    ]);
  });

  test("is needed to change factors: by password without one, and by a factor with one", async () => {
    const user = await postern.newUser();
    await advance(15 * MINUTE);
    expect(await outcome(user.startTotpEnrollment({}))).toBe("STEP_UP_REQUIRED");
    expect(await outcome(stepUp(user, "password", "not the password"))).toBe("PROOF_WRONG");
    await stepUp(user, "password", PASSWORD);
    const totp = await enrollTotp(postern, user);
    await advance(15 * MINUTE);
    expect([
      await outcome(user.deleteFactor({ factorId: totp.id })),
      await outcome(stepUp(user, "password", PASSWORD)),
    ]).toEqual(["STEP_UP_REQUIRED", "PROOF_WRONG"]);
    await stepUp(user, "totpCode", totp.code());
    expect(await outcome(user.deleteFactor({ factorId: totp.id }))).toBe("OK");
  });
});

test("the operator removes a self-owned user's factors", async () => {
  const user = await userWithTotp();
  await postern.operate((call) => resetSelfOwnedFactors(call, user.login.toUpperCase()));
  expect([await outcome(user.listFactors({})), await challenged(user)]).toEqual([
    "SESSION_ENDED",
    undefined,
  ]);
});
