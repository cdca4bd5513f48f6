import { describe, expect, test } from "vitest";
import { Denial } from "../../../../src/gen/postern/org/v1/access_service_pb.ts";
import { OrgType } from "../../../../src/gen/postern/org/v1/org_service_pb.ts";
import { DAY, HOUR, MINUTE } from "../../../../src/server/platform/settings.ts";
import { at, duration, everyPage, mask, outcome, tally } from "../../../support/api.ts";
import { usePostern } from "../../../support/postern.ts";
import { useSidecar } from "../../../support/sidecar.ts";

const postern = await usePostern({ lease: DAY, accessTokenLifetime: DAY });
const sidecar = await useSidecar(postern);
const { orgs, clock } = postern;
const owner = await postern.signIn("owner@acme.example");
const manager = await postern.signIn("manager@acme.example");
const analyst = await postern.signIn("analyst@acme.example");
const fromNow = (ms) => at(clock.now() + ms);

describe("a tenant's own role", () => {
  test("reaches a warm sidecar when it is edited or deleted", async () => {
    await owner.createRole({ name: "treasurer", actions: ["artifact:read"] });
    await owner.assignRole({ orgId: orgs.sf, userId: analyst.userId, role: "treasurer" });
    const pay = () => sidecar.outcome("POST /orgs/sf/billing", analyst.token);
    expect(await pay()).toBe("PERMISSION_DENIED");
    await owner.updateRole({ name: "treasurer", actions: ["billing:manage"], ...mask("actions") });
    expect(await pay()).toBe("OK");
    await owner.deleteRole({ name: "treasurer" });
    await owner.createRole({ name: "treasurer", actions: ["billing:manage"] });
    expect(await pay()).toBe("PERMISSION_DENIED");
    expect(await outcome(owner.createRole({ name: "admin" }))).toBe("NAME_TAKEN");
    expect(await outcome(owner.deleteRole({ name: "viewer" }))).toBe("ROLE_BUILT_IN");
    expect((await everyPage(analyst.listRoles, {})).map(({ name }) => name).join(" ")).toBe(
      "account_admin admin faculty guardian student teacher treasurer user viewer",
    );
  });

  test("cannot be edited into more than the editor holds, and trying raises an alert", async () => {
    await owner.createRole({ name: "editor", actions: ["role:manage", "artifact:read"] });
    const editor = await postern.newManagedUser(owner, "editor");
    const edit = (name, actions) =>
      outcome(editor.updateRole({ name, actions, ...mask("actions") }));
    expect(await edit("editor", ["role:manage", "user:add"])).toBe("ABOVE_CEILING");
    expect(await edit("treasurer", [])).toBe("ABOVE_CEILING");
    expect(await outcome(editor.createRole({ name: "reader", actions: ["artifact:read"] }))).toBe(
      "OK",
    );
    const { events } = await owner.listAuditEvents({ alertsOnly: true });
    expect(events).toMatchObject(
      Array(2).fill({
        type: "escalation.refused",
        actorId: editor.userId,
        after: { operation: "UpdateRole" },
      }),
    );
  });
});

describe("dates", () => {
  test("a role starts and ends on time in a warm sidecar, with no job run", async () => {
    await owner.assignRole({
      orgId: orgs.nyc,
      userId: analyst.userId,
      role: "viewer",
      startsAt: fromNow(MINUTE),
      endsAt: fromNow(2 * MINUTE),
    });
    const outcomes = [];
    for (const step of [MINUTE - 1, 1, MINUTE - 1, 1]) {
      clock.advance(step);
      outcomes.push(await sidecar.outcome("GET /orgs/nyc/artifacts", analyst.token));
    }
    expect(outcomes).toEqual(["PERMISSION_DENIED", "OK", "OK", "PERMISSION_DENIED"]);
    expect((await analyst.explain({ action: "artifact:read", orgId: orgs.nyc })).denial).toBe(
      Denial.OUT_OF_DATE,
    );
  });

  test("a role for a day cannot be turned into one for good", async () => {
    const temp = await postern.newManagedUser(owner, "viewer", orgs.sf);
    const role = { orgId: orgs.sf, userId: temp.userId, role: "admin" };
    await owner.assignRole({ ...role, endsAt: fromNow(HOUR) });
    expect(await outcome(temp.assignRole(role))).toBe("ABOVE_CEILING");
    expect(
      await outcome(temp.assignRole({ ...role, userId: analyst.userId, endsAt: fromNow(HOUR) })),
    ).toBe("OK");
  });

  test("the last owner cannot be given an end", async () => {
    const role = { orgId: orgs.acme, userId: owner.userId, role: "account_admin" };
    expect(await outcome(owner.assignRole({ ...role, endsAt: fromNow(DAY) }))).toBe("LAST_OWNER");
  });
});

test("a grant covers one resource of one org, within the ceiling, until it is deleted", async () => {
  const resource = { type: "doc", id: "7" };
  const grant = { userId: analyst.userId, orgId: orgs["denver-mtg"], resource };
  expect(await outcome(manager.createGrant({ ...grant, action: "billing:manage" }))).toBe(
    "ABOVE_CEILING",
  );
  const { id } = (await manager.createGrant({ ...grant, role: "user" })).grant;
  const may = async (changed) =>
    (await analyst.check({ action: "artifact:write", orgId: grant.orgId, resource, ...changed }))
      .allowed;
  const elsewhere = [
    { resource: undefined },
    { resource: { type: "doc", id: "8" } },
    { resource: { type: "pic", id: "7" } },
    { orgId: orgs.denver },
  ];
  expect(await Promise.all([{}, ...elsewhere].map(may))).toEqual([
    true,
    false,
    false,
    false,
    false,
  ]);
  expect((await manager.listGrants({ resource })).grants).toMatchObject([
    { id, userName: "Denver Analyst" },
  ]);
  await manager.deleteGrant({ grantId: id });
  expect(await may({})).toBe(false);
});

test("paging shows each row once, with tied timestamps and inserts in between", async () => {
  let made = 0;
  const add = async () =>
    (
      await owner.createUser({
        login: `tied${made++}`,
        displayName: "Tied",
        orgId: orgs["nyc-is"],
        role: "viewer",
      })
    ).user.id;
  const ids = [await add(), await add(), await add(), await add(), await add()];
  const between = async () => ids.push(await add());
  expect(
    (await everyPage(owner.listUsers, { orgId: orgs["nyc-is"] }, 2, between)).map(({ id }) => id),
  ).toEqual(ids);
  const earlier = ids.toReversed();
  const events = await everyPage(
    owner.listAuditEvents,
    { type: "user.created", actorId: owner.userId },
    2,
    between,
  );
  expect(events.map(({ targetId }) => targetId).slice(0, earlier.length)).toEqual(earlier);
});

describe("an invitation code", async () => {
  const group = async (slug) =>
    (await owner.createOrg({ slug, name: slug, type: OrgType.GROUP })).org.id;
  const orgId = await group("club");
  const makeCode = (more = {}) => owner.createInvitationCode({ orgId, role: "viewer", ...more });

  test("with one use left, redeemed ten times at once, admits one", async () => {
    const { code } = await makeCode({ maxUses: 2 });
    for (const _ of [1, 2])
      await analyst.redeemInvitationCode({ code: ` ${code.toLowerCase().replaceAll("-", " ")} ` });
    const users = [];
    for (let i = 0; i < 10; i += 1) users.push(await postern.newUser());
    expect(await tally(users.map((user) => user.redeemInvitationCode({ code })))).toEqual({
      OK: 1,
      CODE_INVALID: 9,
    });
    expect((await owner.listMemberships({ orgId })).memberships).toHaveLength(2);
    expect((await owner.listInvitationCodes({ orgId })).invitationCodes).toMatchObject([
      { uses: 2, hint: code.slice(-3) },
    ]);
  });

  test("is for open orgs and plain roles only, when it is made and when it is used", async () => {
    expect(await outcome(makeCode({ orgId: orgs.denver }))).toBe("CODE_NOT_ALLOWED");
    for (const role of ["admin", "account_admin", "treasurer"])
      expect(await outcome(makeCode({ role }))).toBe("CODE_NOT_ALLOWED");
    const parentId = await group("circle");
    const codes = [await makeCode({ role: "reader" }), await makeCode({ orgId: parentId })];
    await owner.updateRole({ name: "reader", actions: ["user:add"], ...mask("actions") });
    await owner.createOrg({ parentId, slug: "year-1", name: "x", type: OrgType.CLASS });
    expect(await tally(codes.map(({ code }) => manager.redeemInvitationCode({ code })))).toEqual({
      CODE_INVALID: 2,
    });
  });

  test("expires, can be deleted, and takes no managed user out of their tenant", async () => {
    const [brief, deleted, open] = [
      await makeCode({ lifetime: duration(MINUTE) }),
      await makeCode(),
      await makeCode(),
    ];
    clock.advance(MINUTE);
    await owner.deleteInvitationCode({ invitationCodeId: deleted.invitationCode.id });
    const foreign = await postern.newManagedUser(
      await postern.signIn("owner@globex.example"),
      "viewer",
    );
    const tries = [
      [manager, brief],
      [manager, deleted],
      [foreign, open],
    ].map(([user, { code }]) => user.redeemInvitationCode({ code }));
    expect(await tally(tries)).toEqual({ CODE_INVALID: 3 });
  });
});
