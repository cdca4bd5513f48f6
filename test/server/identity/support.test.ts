import { getOption } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import { access } from "../../../src/gen/postern/api/v1/options_pb.ts";
import { BINDINGS } from "../../../src/server/api/services.ts";
import { setStaff } from "../../../src/server/identity/accounts/staff.ts";
import { duration, mask, outcome } from "../../support/api.ts";
import { enrollTotp } from "../../support/factors.ts";
import { PASSWORD, usePostern } from "../../support/postern.ts";
import { newSchool } from "../../support/school.ts";
import { useSidecar } from "../../support/sidecar.ts";
import { useVendor } from "../../support/vendor.ts";

const postern = await usePostern();
const backEnd = await useVendor(postern).backEnd(["accounts:read", "accounts:write"]);
const [staff, support] = [await postern.newStaff(), await postern.newStaff("support")];
const sidecar = await useSidecar(postern);
const reason = "A ticket asked for it";
const subjectsTo = async (address) => (await postern.mailTo(address)).map(({ subject }) => subject);
const VENDORS = [
  ["staff", staff],
  ["the back end", backEnd],
];

test.each(VENDORS)(
  "%s can find, suspend and reinstate someone who signed up, who is told",
  async (name, vendor) => {
    const user = await postern.newUser(name.replaceAll(" ", "-"));
    const { userId, login } = user;
    const { secret: key } = await user.createApiKey({ name: "k", scopes: ["artifact:read"] });
    const line = `GET /orgs/${user.tenantId}/artifacts`;
    const ways = async () => [
      await sidecar.outcome(line, user.token),
      await sidecar.outcome(line, key),
      await outcome(postern.api.signIn(user.credentials)),
    ];
    for (const search of [{ query: login.toUpperCase() }, { login }])
      expect((await vendor.listAccounts(search)).users).toMatchObject([{ id: userId }]);
    expect(await ways()).toEqual(["OK", "OK", "OK"]);

    await vendor.suspendAccount({ userId, reason });
    await vendor.suspendAccount({ userId, reason });
    expect(await ways()).toEqual(["SESSION_ENDED", "USER_INACTIVE", "USER_INACTIVE"]);
    expect(await vendor.getAccount({ userId })).toMatchObject({
      suspendedByVendor: true,
      tenants: [{ id: user.tenantId }],
    });
    await vendor.reinstateAccount({ userId });
    expect(await ways()).toEqual(["SESSION_ENDED", "OK", "OK"]);
    expect(await subjectsTo(login)).toEqual([
      "Your account is suspended",
      "Your account is no longer suspended",
    ]);
  },
);

test("a tenant cannot undo the vendor's suspension, even by way of the archive", async () => {
  const owner = await postern.newUser("stubborn");
  const { userId } = await postern.newManagedUser(owner, "viewer");
  await staff.suspendAccount({ userId, reason });
  expect(await outcome(owner.reinstateUser({ userId }))).toBe("SET_BY_VENDOR");
  const survivingUserId = (await postern.newManagedUser(owner, "viewer")).userId;
  expect(
    await outcome(owner.mergeUsers({ userId, survivingUserId, justification: "The same person" })),
  ).toBe("SET_BY_VENDOR");
  await owner.archiveUser({ userId });
  expect(await outcome(owner.reinstateUser({ userId }))).toBe("SET_BY_VENDOR");
  await staff.reinstateAccount({ userId });
  expect(await outcome(owner.reinstateUser({ userId }))).toBe("OK");
  expect(await outcome(staff.suspendAccount({ userId: staff.userId, reason }))).toBe(
    "PERMISSION_DENIED",
  );
});

test.each(VENDORS)("%s can unlock an account and start its recovery", async (_, vendor) => {
  const { userId, login } = await postern.newUser();
  const signIn = (password) => outcome(postern.api.signIn({ login, password }));
  for (let tries = 0; tries < 5; tries += 1) await signIn("wrong password");
  expect([(await vendor.getAccount({ userId })).locked, await signIn(PASSWORD)]).toEqual([
    true,
    "ACCOUNT_LOCKED",
  ]);
  await vendor.unlockAccount({ userId });
  expect(await signIn(PASSWORD)).toBe("OK");
  expect(await subjectsTo(login)).toContain("Your account is unlocked");

  await vendor.startAccountRecovery({ userId });
  await postern.api.resetPassword({
    token: await postern.tokenFor(login),
    newPassword: "a wholly new phrase",
  });
  expect(await signIn("a wholly new phrase")).toBe("OK");
});

test("lifting the vendor's suspension leaves the tenant's own, whichever came first", async () => {
  const owner = await postern.newUser("dismissing");
  for (const order of [
    ["suspendUser", "suspendAccount"],
    ["suspendAccount", "suspendUser"],
  ]) {
    const { userId, credentials } = await postern.newManagedUser(owner, "viewer");
    for (const rpc of order) await (rpc === "suspendUser" ? owner : staff)[rpc]({ userId, reason });
    await staff.reinstateAccount({ userId });
    expect([
      await outcome(postern.api.signIn(credentials)),
      await outcome(owner.reinstateUser({ userId })),
    ]).toEqual(["USER_INACTIVE", "OK"]);
  }
});

test("a tenant's access log shows the vendor's reads of the users whom it manages", async () => {
  const owner = await postern.newUser("watchful");
  const { userId, login } = await postern.newManagedUser(owner, "viewer");
  await support.listAccounts({ login });
  await backEnd.getAccount({ userId });
  expect(
    (await owner.listAccessLog({ subjectId: userId })).entries.map(({ operation }) => operation),
  ).toEqual(["GetAccount", "ListAccounts"]);
});

test("only staff can remove second factors in a recovery", async () => {
  const user = await postern.newUser();
  await enrollTotp(postern, user);
  const request = { userId: user.userId, removeSecondFactors: true };
  expect(await outcome(backEnd.startAccountRecovery(request))).toBe("CREDENTIAL_NOT_ACCEPTED");
  await staff.startAccountRecovery(request);
  expect((await staff.getAccount({ userId: user.userId })).hasSecondFactor).toBe(false);
});

test("support staff can make every staff call that reads, and none that changes anything", async () => {
  const forStaff = BINDINGS.map(({ method }) => method).filter(
    (method) => getOption(method, access).who.case === "staff",
  );
  for (const { name, localName } of forStaff) {
    const refused = (await outcome(support[localName]({}))) === "PERMISSION_DENIED";
    expect.soft(refused, name).toBe(!/^(Get|List|StartImpersonation)/.test(name));
  }
  expect([
    (await support.getCurrentSession({})).supportStaff,
    (await staff.getCurrentSession({})).supportStaff,
  ]).toEqual([true, false]);
});

test("staff see every tenant's events, without a tenant's details", async () => {
  const owners = [await postern.newUser("first"), await postern.newUser("second")];
  for (const owner of owners)
    await owner.createInvitation({ email: "private@example.com", role: "viewer" });
  const filter = { type: "invitation.sent" };
  const { events, names } = await support.listAllAuditEvents({ filter });
  expect(events.map(({ tenantId, address, after }) => [names[tenantId], address, after])).toEqual([
    ["second", "", undefined],
    ["first", "", undefined],
  ]);
  expect(
    (await support.listAllAuditEvents({ filter, tenantId: owners[0].tenantId })).events,
  ).toHaveLength(1);
  expect(await outcome(support.listAllAuditEvents({ filter: { text: "private" } }))).toBe(
    "INVALID_REQUEST",
  );
});

const { head, blue } = await newSchool(postern, "helped");
await blue.newPupil("Ada");
const acting = ({ tokens }) => ({ ...postern.as(tokens.accessToken), token: tokens.accessToken });
const impersonate = (by, { userId }, more = {}) =>
  by.startImpersonation({ tenantId: head.tenantId, userId, reason, ...more }).then(acting);

test("support can impersonate a teacher, and can only read", async () => {
  const teacher = await impersonate(support, blue);
  const { classId } = blue;
  expect((await teacher.listPupils({})).pupils).toMatchObject([{ name: "Ada" }]);
  expect([
    await sidecar.outcome(`GET /orgs/${classId}/artifacts`, teacher.token),
    await sidecar.outcome(`POST /orgs/${classId}/artifacts`, teacher.token),
    await outcome(teacher.addPupil({ classId, name: "Bo" })),
    await outcome(teacher.revealPins({ pupils: { classId } })),
    await outcome(teacher.startStepUp({})),
    await outcome(teacher.listUsers({})),
  ]).toEqual([
    "OK",
    "SESSION_READ_ONLY",
    "SESSION_READ_ONLY",
    "SESSION_READ_ONLY",
    "CREDENTIAL_NOT_ACCEPTED",
    "PERMISSION_DENIED",
  ]);
  await teacher.endImpersonation({});

  expect([
    await outcome(impersonate(support, head)),
    await outcome(impersonate(support, {})),
    await outcome(impersonate(staff, blue)),
  ]).toEqual(["IMPERSONATION_NOT_ALLOWED", "PERMISSION_DENIED", "IMPERSONATION_NOT_ALLOWED"]);
});

test("lowering an administrator to support ends their visit", async () => {
  const lowered = await postern.newStaff();
  const visit = await impersonate(lowered, {});
  await postern.operate((call) => setStaff(call, lowered.login, "support"));
  expect(await outcome(visit.listUsers({}))).toBe("SESSION_ENDED");
});

test("an owner impersonates a managed user only while the tenant allows it and the owner is one", async () => {
  const owner = await postern.newUser("helpful");
  const { tenantId: orgId } = owner;
  const [user, manager, second] = [
    await postern.newManagedUser(owner, "user"),
    await postern.newManagedUser(owner, "admin"),
    await postern.newManagedUser(owner, "account_admin"),
  ];
  const member = await postern.newUser();
  await owner.createInvitation({ email: member.login, role: "viewer" });
  await member.acceptInvitation({ token: await postern.tokenFor(member.login) });
  const start = (by, { userId }) => by.impersonateUser({ userId, reason }).then(acting);
  const allow = (ownersImpersonate) =>
    owner.updateSecurityPolicy({ policy: { ownersImpersonate }, ...mask("owners_impersonate") });

  expect(await outcome(start(owner, user))).toBe("IMPERSONATION_NOT_ALLOWED");
  await allow(true);
  expect([
    await outcome(start(owner, member)),
    await outcome(start(owner, manager)),
    await outcome(start(manager, user)),
  ]).toEqual(["USER_NOT_MANAGED", "IMPERSONATION_NOT_ALLOWED", "PERMISSION_DENIED"]);
  const [byOwner, bySecond] = [await start(owner, user), await start(second, user)];
  expect((await sidecar.check("GET /me", bySecond.token)).headers).toMatchObject({
    "x-postern-user": user.userId,
    "x-postern-impersonator": second.userId,
  });
  expect(await outcome(byOwner.createApiKey({ name: "k", scopes: ["artifact:read"] }))).toBe(
    "CREDENTIAL_NOT_ACCEPTED",
  );
  const both = () =>
    Promise.all([byOwner, bySecond].map(({ token }) => sidecar.outcome("GET /me", token)));

  await owner.removeRole({ orgId, userId: second.userId, role: "account_admin" });
  expect(await both()).toEqual(["OK", "SESSION_ENDED"]);
  await byOwner.endImpersonation({});
  const again = await start(owner, user);
  await allow(false);
  expect(await sidecar.outcome("GET /me", again.token)).toBe("SESSION_ENDED");
  expect((await owner.listImpersonations({})).impersonations.map(({ byOwner }) => byOwner)).toEqual(
    [true, true, true],
  );
});

test("a tenant's limit shortens new and existing API keys, on a warm sidecar too", async () => {
  const HOUR = 3_600_000;
  const owner = await postern.newUser("short-keys");
  const create = (by, lifetime) =>
    by.createApiKey({ name: "k", scopes: ["artifact:read"], lifetime });
  const { secret } = await create(owner);
  const line = `GET /orgs/${owner.tenantId}/artifacts`;
  postern.clock.advance(3 * HOUR);
  await sidecar.leased();
  expect(await sidecar.outcome(line, secret)).toBe("OK");

  const later = await postern.signIn(owner.login, owner.credentials);
  await later.updateSessionPolicy({
    policy: { apiKeyLimit: duration(2 * HOUR) },
    ...mask("api_key_limit"),
  });
  expect(await sidecar.outcome(line, secret)).toBe("API_KEY_EXPIRED");
  expect(await outcome(create(later, duration(3 * HOUR)))).toBe("INVALID_REQUEST");
  expect(Number((await create(later)).apiKey.expiresAt.seconds) * 1000).toBe(
    postern.clock.now() + 2 * HOUR,
  );
});
