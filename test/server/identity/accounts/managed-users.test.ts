import { expect, test } from "vitest";
import { UserKind, UserState } from "../../../../src/gen/postern/api/v1/user_pb.ts";
import { mask, outcome } from "../../../support/api.ts";
import { PASSWORD, usePostern } from "../../../support/postern.ts";

const postern = await usePostern();
const { api, orgs, users } = postern;
const owner = await postern.signIn("owner@acme.example");
const manager = await postern.signIn("manager@acme.example");
const stranger = await postern.signIn("owner@globex.example");

const ACTS = {
  resetUserPassword: {},
  suspendUser: {},
  archiveUser: {},
  reinstateUser: {},
  unlockUser: {},
  updateUser: { email: "taken-over@example.com", ...mask("email") },
};
const everyAct = async (admin, userId) =>
  new Set(
    await Promise.all(
      Object.entries(ACTS).map(([name, more]) => outcome(admin[name]({ userId, ...more }))),
    ),
  );

test("a generated password works only to choose another, and only with the tenant's slug", async () => {
  const request = { login: "Sam", displayName: "Sam", orgId: orgs.denver, role: "user" };
  const { temporaryPassword: password, user } = await manager.createUser(request);
  expect(user).toMatchObject({
    login: "sam",
    managingTenantId: orgs.acme,
    mustChangePassword: true,
  });
  expect(await outcome(api.signIn({ login: "sam", password }))).toBe("SIGN_IN_FAILED");
  const sam = await postern.signIn("sam", { tenant: "acme", password });
  expect(await outcome(sam.listOrgs({}))).toBe("PASSWORD_CHANGE_REQUIRED");
  await sam.changePassword({ currentPassword: password, newPassword: PASSWORD });
  expect(await outcome(sam.listOrgs({}))).toBe("OK");

  expect(await outcome(manager.createUser(request))).toBe("LOGIN_TAKEN");
  expect(await outcome(stranger.createUser({ ...request, orgId: "" }))).toBe("OK");
  expect(
    await outcome(manager.createUser({ ...request, login: "boss", role: "account_admin" })),
  ).toBe("ABOVE_CEILING");
});

test("an invited user becomes active by choosing a password, and can later reset it", async () => {
  const email = "kim@example.com";
  const { user, temporaryPassword } = await owner.createUser({
    login: "kim",
    displayName: "Kim",
    email,
    role: "viewer",
    sendLink: true,
  });
  expect([user.state, temporaryPassword]).toEqual([UserState.INVITED, ""]);
  const chosen = await api.resetPassword({
    token: await postern.tokenFor(email),
    newPassword: PASSWORD,
  });
  const kim = await postern.signIn(chosen.login, { tenant: chosen.tenant, password: PASSWORD });
  expect((await kim.getCurrentSession({})).user).toMatchObject({
    state: UserState.ACTIVE,
    emailVerified: true,
  });

  await api.forgotPassword({ login: "kim", tenant: "acme" });
  const token = await postern.tokenFor(email);
  await owner.updateUser({ userId: user.id, email: "kim@elsewhere.example", ...mask("email") });
  expect(await outcome(api.resetPassword({ token, newPassword: PASSWORD }))).toBe("LINK_INVALID");
  expect(await outcome(kim.changeEmail({ newEmail: email, password: PASSWORD }))).toBe(
    "USER_MANAGED",
  );
});

test("suspension and archiving end sessions, and reinstating allows a new one", async () => {
  const { userId, credentials, ...user } = await postern.newManagedUser(
    manager,
    "user",
    orgs.denver,
  );
  await manager.suspendUser({ userId, reason: "On leave" });
  expect(await outcome(api.signIn(credentials))).toBe("USER_INACTIVE");
  await manager.archiveUser({ userId });
  expect(await outcome(manager.suspendUser({ userId }))).toBe("WRONG_STATE");
  await manager.reinstateUser({ userId });
  expect(await outcome(user.getCurrentSession({}))).toBe("SESSION_ENDED");
  expect(await outcome(api.signIn(credentials))).toBe("OK");
  const { events } = await owner.listAuditEvents({ targetId: userId, pageSize: 3 });
  expect(events.map(({ type }) => type)).toEqual([
    "user.reinstated",
    "user.archived",
    "user.suspended",
  ]);
});

test("signing in resumes a paused account", async () => {
  const user = await postern.newUser();
  await postern.sql("update users set state = 'paused' where id = $1", [user.userId]);
  expect(await outcome(user.getCurrentSession({}))).toBe("USER_INACTIVE");
  const again = await postern.signIn(user.login, { password: PASSWORD });
  expect((await again.getCurrentSession({})).user.state).toBe(UserState.ACTIVE);
});

test("an admin cannot touch a user who holds more, or holds anything elsewhere", async () => {
  const above = await postern.newManagedUser(owner, "account_admin", orgs["denver-is"]);
  expect(await everyAct(manager, above.userId)).toEqual(new Set(["ABOVE_CEILING"]));
  const split = await postern.newManagedUser(owner, "viewer", orgs.denver);
  await owner.assignRole({ userId: split.userId, orgId: orgs.sf, role: "viewer" });
  expect(await everyAct(manager, split.userId)).toEqual(new Set(["PERMISSION_DENIED"]));
  expect(await everyAct(stranger, split.userId)).toEqual(new Set(["NOT_FOUND"]));
  expect((await manager.getUser({ userId: split.userId })).memberships).toMatchObject([
    { orgId: orgs.denver },
  ]);
  for (const user of [above, split]) expect(await outcome(user.listOrgs({}))).toBe("OK");
});

test("not even an owner can reset or suspend a self-owned user", async () => {
  expect(await everyAct(owner, users["analyst@acme.example"])).toEqual(
    new Set(["USER_NOT_MANAGED"]),
  );
});

test("removing a self-owned user ends what they had in that tenant, and nothing else", async () => {
  const user = await postern.newUser("own-place");
  await owner.createInvitation({ email: user.login, role: "user" });
  await user.acceptInvitation({ token: await postern.tokenFor(user.login) });
  const inAcme = await postern.signIn(user.login, { password: PASSWORD, tenant: "acme" });
  const { secret } = await inAcme.createApiKey({ name: "k", scopes: ["artifact:read"] });

  const { userId } = user;
  await owner.createInvitation({ email: user.login, role: "admin" });
  await owner.removeUser({ userId });
  expect(await outcome(user.acceptInvitation({ token: await postern.tokenFor(user.login) }))).toBe(
    "LINK_INVALID",
  );
  expect(await outcome(inAcme.listOrgs({}))).toBe("SESSION_ENDED");
  expect(await outcome(postern.as(secret).listOrgs({}))).toBe("API_KEY_REVOKED");
  expect(await outcome(user.switchTenant({ tenant: "acme" }))).toBe("NOT_A_MEMBER");
  expect(await outcome(owner.assignRole({ userId, orgId: orgs.sf, role: "user" }))).toBe(
    "NOT_FOUND",
  );
  expect(await outcome(user.listOrgs({}))).toBe("OK");
});

test("a tenant keeps an owner who can sign in", async () => {
  const founder = await postern.newUser("solo");
  await founder.createServiceAccount({
    login: "robot",
    displayName: "Robot",
    role: "account_admin",
  });
  expect(await outcome(founder.removeUser({ userId: founder.userId }))).toBe("LAST_OWNER");
  const heir = await postern.newManagedUser(founder, "account_admin");
  await heir.removeUser({ userId: founder.userId });
  expect(await outcome(heir.resetUserPassword({ userId: heir.userId }))).toBe("PERMISSION_DENIED");
  expect(await outcome(heir.suspendUser({ userId: heir.userId }))).toBe("LAST_OWNER");
});

test("users are listed by org, and found by any part of a name in any case", async () => {
  const admin = await postern.newUser("listing");
  const { org } = await admin.createOrg({ slug: "desk", name: "Desk" });
  const add = (login, displayName, orgId) =>
    admin.createUser({ login, displayName, orgId, role: "viewer" });
  await add("emile", "Émile 100%", org.id);
  const { user: gone } = await add("gone", "Gone", org.id);
  await admin.archiveUser({ userId: gone.id });
  await admin.createServiceAccount({ login: "robot", displayName: "Robot", role: "viewer" });

  const logins = async (request) =>
    (await admin.listUsers(request)).users.map(({ login }) => login);
  expect(await logins({})).toEqual([admin.login, "emile", "robot"]);
  expect(await logins({ orgId: org.id })).toEqual(["emile"]);
  await postern.sql(
    "insert into orgs (id, tenant_id, parent_id, slug, name, type, created_at) select gen_random_uuid(), $1, $2, n, n, 'team', now() from generate_series(1, 200) n",
    [admin.tenantId, org.id],
  );
  expect(await logins({ orgId: org.id })).toEqual(["emile"]);
  for (const query of ["e\u0301MI", "%"]) expect(await logins({ query })).toEqual(["emile"]);
  expect(await logins({ state: UserState.ARCHIVED })).toEqual(["gone"]);
  expect(await logins({ kind: UserKind.SERVICE })).toEqual(["robot"]);
  expect(await outcome(manager.listUsers({}))).toBe("PERMISSION_DENIED");
  expect(
    await outcome(admin.updateUser({ userId: gone.id, login: "EMILE", ...mask("login") })),
  ).toBe("LOGIN_TAKEN");
});
