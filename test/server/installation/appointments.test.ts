import { expect, test } from "vitest";
import { at, mask, outcome } from "../../support/api.ts";
import { PASSWORD, usePostern } from "../../support/postern.ts";
import { INVOICING, useVendor } from "../../support/vendor.ts";

const postern = await usePostern();
const { apply, backEnd, accept, newCustomer } = useVendor(postern);
await apply(INVOICING);
const owner = await newCustomer(await backEnd());
const makeOrg = async (slug) => (await owner.createOrg({ slug, name: slug })).org.id;
const [orgId, otherOrgId] = [await makeOrg("paris"), await makeOrg("lyon")];

let people = 0;
async function invited(role, by = owner) {
  people += 1;
  const email = `person${people}@initech.example`;
  await by.createInvitation({ orgId, role, email });
  return accept(email);
}
const admin = await invited("office_admin");
const appoint = (by, { userId }, more = {}) =>
  outcome(by.assignRole({ orgId, userId, role: "approver", ...more }));
const mayApprove = async (user) => (await user.check({ orgId, action: "invoice:approve" })).allowed;

test("an office's admin appoints, invites and dismisses approvers there, and cannot approve", async () => {
  const colleague = await postern.newManagedUser(owner, "accountant", orgId);
  expect([
    await appoint(admin, colleague),
    await appoint(admin, colleague, { orgId: otherOrgId }),
    await appoint(admin, colleague, { role: "viewer" }),
  ]).toEqual(["OK", "PERMISSION_DENIED", "ABOVE_CEILING"]);
  expect([
    await mayApprove(colleague),
    await mayApprove(await invited("approver", admin)),
    await mayApprove(admin),
  ]).toEqual([true, true, false]);
  await admin.removeRole({ orgId, userId: colleague.userId, role: "approver" });
  expect(await mayApprove(colleague)).toBe(false);
});

test("the admin cannot take the role, by any way of giving roles", async () => {
  const role = "approver";
  const { user: robot } = await admin.createServiceAccount({
    orgId,
    login: "robot",
    displayName: "Robot",
    role: "office_admin",
  });
  const key = postern.as((await admin.createApiKey({ name: "k", scopes: ["user:add"] })).secret);
  const colleague = await invited("accountant");
  expect([
    await appoint(admin, admin),
    await appoint(admin, { userId: robot.id }),
    await appoint(key, colleague),
    await outcome(admin.createInvitation({ orgId, role, email: admin.login })),
    await outcome(admin.createInvitation({ orgId, role, email: admin.login.replace("@", "+2@") })),
    await outcome(admin.createUser({ orgId, role, login: "puppet", displayName: "Puppet" })),
    await outcome(admin.createInvitationCode({ orgId, role })),
    await outcome(
      admin.createGrant({
        orgId,
        role,
        userId: admin.userId,
        resource: { type: "invoice", id: "1" },
      }),
    ),
  ]).toEqual(Array(8).fill("ABOVE_CEILING"));
});

test("the admin cannot accept their own invitation under a new address", async () => {
  const sly = await invited("office_admin");
  await sly.createInvitation({ orgId, role: "approver", email: "later@example.com" });
  const token = await postern.tokenFor("later@example.com");
  await sly.changeEmail({ newEmail: "later@example.com", password: PASSWORD });
  await postern.api.confirmEmailChange({
    token: await postern.tokenFor("later@example.com"),
    password: PASSWORD,
  });
  expect(await outcome(sly.acceptInvitation({ token }))).toBe("ABOVE_CEILING");
});

test("accounts that the admin controls cannot be appointed, and cannot appoint the admin or one another", async () => {
  const puppet = await postern.newManagedUser(admin, "office_admin", orgId);
  const sibling = await postern.newManagedUser(admin, "office_admin", orgId);
  const grandchild = await postern.newManagedUser(puppet, "office_admin", orgId);
  const [reset, readdressed, survivor] = [
    await postern.newManagedUser(owner, "office_admin", orgId),
    await postern.newManagedUser(owner, "office_admin", orgId),
    await postern.newManagedUser(owner, "office_admin", orgId),
  ];
  await admin.resetUserPassword({ userId: reset.userId });
  await admin.updateUser({
    userId: readdressed.userId,
    email: "mine@example.com",
    ...mask("email"),
  });
  const merged = await postern.newManagedUser(admin, "office_admin", orgId);
  await admin.mergeUsers({
    userId: merged.userId,
    survivingUserId: survivor.userId,
    justification: "The same person",
  });

  for (const account of [puppet, grandchild, reset, readdressed, survivor])
    expect(await appoint(admin, account)).toBe("ABOVE_CEILING");
  expect([
    await appoint(puppet, admin),
    await appoint(puppet, sibling),
    await appoint(owner, puppet),
  ]).toEqual(["ABOVE_CEILING", "ABOVE_CEILING", "OK"]);
});

test("the admin cannot take over someone whom they appointed", async () => {
  const colleague = await postern.newManagedUser(owner, "office_admin", orgId);
  await appoint(admin, colleague);
  const { userId } = colleague;
  expect([
    await outcome(admin.resetUserPassword({ userId })),
    await outcome(admin.updateUser({ userId, email: "me@example.com", ...mask("email") })),
  ]).toEqual(["ABOVE_CEILING", "ABOVE_CEILING"]);
});

test("someone who holds only the actions of office_admin cannot gain its right to appoint", async () => {
  const manager = await invited("admin");
  const holder = await postern.newManagedUser(owner, "office_admin", orgId);
  expect([
    await appoint(manager, manager, { role: "office_admin" }),
    await outcome(manager.resetUserPassword({ userId: holder.userId })),
  ]).toEqual(["ABOVE_CEILING", "ABOVE_CEILING"]);
});

test("an appointment does not outlast the admin's own role, and an invitation needs that role to stand", async () => {
  const [temporary, colleague] = [await invited("office_admin"), await invited("accountant")];
  await temporary.createInvitation({ orgId, role: "approver", email: "late@example.com" });
  const endsAt = at(postern.clock.now() + 3_600_000);
  await owner.assignRole({ orgId, userId: temporary.userId, role: "office_admin", endsAt });
  expect([
    await appoint(temporary, colleague),
    await appoint(temporary, colleague, { endsAt }),
    await outcome(accept("late@example.com")),
  ]).toEqual(["ABOVE_CEILING", "OK", "LINK_INVALID"]);
});

test("the admin cannot take away or shorten a role that a sync would give back", async () => {
  const { userId } = await postern.newManagedUser(owner, "approver", orgId);
  await postern.sql("update memberships set source = 'hr' where user_id = $1", [userId]);
  expect([
    await outcome(admin.removeRole({ orgId, userId, role: "approver" })),
    await appoint(admin, { userId }, { endsAt: at(postern.clock.now() + 1000) }),
  ]).toEqual(["ABOVE_CEILING", "ABOVE_CEILING"]);
});
