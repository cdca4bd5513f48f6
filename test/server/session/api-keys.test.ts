import { expect, test } from "vitest";
import { API_KEY_PREFIX, newSecretCredential } from "../../../src/access/secret-credential.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../../src/server/platform/settings.ts";
import { duration, mask, outcome, refusal } from "../../support/api.ts";
import { PASSWORD, usePostern } from "../../support/postern.ts";
import { SECRETS } from "../../support/secrets.ts";
import { useSidecar } from "../../support/sidecar.ts";

const postern = await usePostern({ lease: 2000, accessTokenLifetime: DAY });
const sidecar = await useSidecar(postern);
const { orgs } = postern;
const owner = await postern.signIn("owner@acme.example");
const manager = await postern.signIn("manager@acme.example");
const READ = "GET /orgs/denver/artifacts";

const makeKey = (maker, scopes, more = {}) =>
  maker.createApiKey({ name: "Deploys", scopes, ...more });

async function advance(ms) {
  postern.clock.advance(ms);
  await sidecar.leased();
}

test("a key is shown once, and does what both its scopes and its holder allow", async () => {
  const { secret, apiKey } = await makeKey(manager, ["artifact:read"]);
  expect(secret).toMatch(/^postern_key_/);
  expect((await sidecar.check(READ, secret)).headers).toMatchObject({
    "x-postern-user": manager.userId,
    "x-postern-key": apiKey.id,
  });
  expect(await sidecar.outcome("POST /orgs/denver/artifacts", secret)).toBe("SCOPE_MISSING");
  expect(await sidecar.outcome("GET /orgs/sf/artifacts", secret)).toBe("PERMISSION_DENIED");
  expect(await outcome(postern.as(secret).listUsers({ orgId: orgs.denver }))).toBe("SCOPE_MISSING");
  const { apiKeys } = await manager.listApiKeys({});
  expect(apiKeys).toMatchObject([
    { id: apiKey.id, hint: secret.slice(-4), lastUsedAt: expect.anything() },
  ]);
});

test("a key is never above its maker, now or later", async () => {
  expect(await outcome(makeKey(manager, ["billing:manage"]))).toBe("ABOVE_CEILING");
  const user = await postern.newManagedUser(owner, "viewer", orgs.denver);
  const { secret } = await makeKey(user, ["artifact:read"]);
  expect(await sidecar.outcome(READ, secret)).toBe("OK");
  await owner.removeRole({ userId: user.userId, orgId: orgs.denver, role: "viewer" });
  expect(await sidecar.outcome(READ, secret)).toBe("PERMISSION_DENIED");
});

test("a key hands out no more than its scopes", async () => {
  const key = postern.as((await makeKey(owner, ["user:add", "artifact:read"])).secret);
  const assign = (role) =>
    outcome(key.assignRole({ orgId: orgs.nyc, userId: manager.userId, role }));
  expect([await assign("viewer"), await assign("user"), await assign("account_admin")]).toEqual([
    "OK",
    "ABOVE_CEILING",
    "ABOVE_CEILING",
  ]);
});

test("a key changes no credential or address, leaves no tenant, and mints nothing", async () => {
  const key = postern.as((await makeKey(owner, ["user:add", "user:edit"])).secret);
  const password = SECRETS.demoPassword;
  for (const call of [
    key.changePassword({ currentPassword: password, newPassword: PASSWORD }),
    key.changeEmail({ newEmail: "thief@example.com", password }),
    key.updateUser({ userId: owner.userId, email: "thief@example.com", ...mask("email") }),
    key.resetUserPassword({ userId: owner.userId }),
    key.createUser({ login: "x", displayName: "x", role: "viewer" }),
    key.switchTenant({ tenant: "acme" }),
    key.issueServiceToken({}),
    makeKey(key, ["user:add"]),
  ].map(outcome)) {
    expect(await call).toBe("CREDENTIAL_NOT_ACCEPTED");
  }
});

test("the key that sidecars hold cannot make a credential that works", async () => {
  const { apiKey } = await makeKey(owner, ["artifact:read"]);
  for (const id of [apiKey.id, owner.sessionId]) {
    const forged = newSecretCredential(
      postern.server.platform.secrets.tokenMacKey,
      API_KEY_PREFIX,
      { id, tenantId: orgs.acme },
    );
    expect([
      await sidecar.outcome(READ, forged),
      await outcome(postern.as(forged).listOrgs({})),
    ]).toEqual(["TOKEN_INVALID", "TOKEN_INVALID"]);
  }
});

test("a key lasts 365 days at most, and stops on time in a warm sidecar", async () => {
  const lasting = (ms) => makeKey(manager, ["artifact:read"], { lifetime: duration(ms) });
  expect(await outcome(lasting(365 * DAY))).toBe("OK");
  expect((await refusal(lasting(365 * DAY + SECOND))).fields).toEqual(["lifetime"]);
  const { secret } = await lasting(HOUR);
  expect(await sidecar.outcome(READ, secret)).toBe("OK");
  await advance(HOUR);
  expect(await sidecar.outcome(READ, secret)).toBe("API_KEY_EXPIRED");
});

test("a service account's key gives 5-minute tokens, which end with the key", async () => {
  const { user } = await manager.createServiceAccount({
    login: "builder",
    displayName: "Builder",
    orgId: orgs.denver,
    role: "viewer",
  });
  const { secret, apiKey } = await makeKey(manager, ["artifact:read"], {
    serviceAccountId: user.id,
  });
  const issue = async () => (await postern.as(secret).issueServiceToken({})).accessToken;
  const first = await issue();
  expect((await sidecar.check(READ, first)).headers["x-postern-user"]).toBe(user.id);
  expect(await outcome(postern.as(first).issueServiceToken({}))).toBe("CREDENTIAL_NOT_ACCEPTED");
  await advance(5 * MINUTE);
  expect(await sidecar.outcome(READ, first)).toBe("TOKEN_EXPIRED");

  const second = await issue();
  expect(await sidecar.outcome(READ, second)).toBe("OK");
  await manager.revokeApiKey({ apiKeyId: apiKey.id });
  expect(await sidecar.outcome(READ, second)).toBe("API_KEY_REVOKED");
});

test("nobody gets a key for a person, or for a service account that holds more", async () => {
  const { user } = await owner.createServiceAccount({
    login: "root",
    displayName: "Root",
    orgId: orgs.denver,
    role: "account_admin",
  });
  expect(await outcome(makeKey(manager, ["artifact:read"], { serviceAccountId: user.id }))).toBe(
    "ABOVE_CEILING",
  );
  expect(
    await outcome(makeKey(owner, ["artifact:read"], { serviceAccountId: manager.userId })),
  ).toBe("NOT_FOUND");
  const { apiKey } = await makeKey(owner, ["artifact:read"]);
  expect(await outcome(manager.revokeApiKey({ apiKeyId: apiKey.id }))).toBe("PERMISSION_DENIED");
});

test("a service account's key stops while it is above its maker, whichever of the two changed", async () => {
  const maker = await postern.newManagedUser(owner, "admin", orgs.denver);
  const { user } = await maker.createServiceAccount({
    login: "grower",
    displayName: "x",
    orgId: orgs.denver,
    role: "admin",
  });
  const { secret } = await makeKey(maker, ["artifact:read", "user:edit"], {
    serviceAccountId: user.id,
  });
  const verdicts = async () => [
    await sidecar.outcome(READ, secret),
    await outcome(postern.as(secret).listUsers({ orgId: orgs.denver })),
  ];
  const more = { userId: user.id, orgId: orgs.nyc, role: "viewer" };
  await owner.assignRole(more);
  expect(await verdicts()).toEqual(["API_KEY_ABOVE_MAKER", "API_KEY_ABOVE_MAKER"]);
  await owner.removeRole(more);
  expect(await verdicts()).toEqual(["OK", "OK"]);
  await owner.suspendUser({ userId: maker.userId });
  expect(await verdicts()).toEqual(["API_KEY_ABOVE_MAKER", "API_KEY_ABOVE_MAKER"]);
});
