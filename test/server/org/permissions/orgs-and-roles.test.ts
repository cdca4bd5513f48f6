import { randomUUID } from "node:crypto";
import { describe, expect, test } from "vitest";
import { OrgType } from "../../../../src/gen/postern/org/v1/org_service_pb.ts";
import { outcome, refusal } from "../../../support/api.ts";
import { usePostern } from "../../../support/postern.ts";

const postern = await usePostern();
const { orgs } = postern;
const owner = await postern.signIn("owner@acme.example");
const manager = await postern.signIn("manager@acme.example");
const analyst = await postern.signIn("analyst@acme.example");
const floater = await postern.signIn("floater@acme.example");
const stranger = await postern.signIn("owner@globex.example");

const slugsOf = async (user) => (await user.listOrgs({})).orgs.map(({ slug }) => slug);

describe("orgs", () => {
  test("a user lists the orgs that their roles reach", async () => {
    expect(await slugsOf(owner)).toEqual([
      "acme",
      "denver",
      "denver-is",
      "denver-mtg",
      "nyc",
      "nyc-is",
      "sf",
    ]);
    expect(await slugsOf(manager)).toEqual(["denver", "denver-is", "denver-mtg"]);
    expect(await slugsOf(analyst)).toEqual(["denver-is"]);
    expect(await slugsOf(floater)).toEqual(["denver", "denver-is", "denver-mtg", "sf"]);
  });

  test("an admin creates orgs under their own, and nowhere else", async () => {
    const name = "<b>Ünï</b> ' ? :name";
    const { org } = await manager.createOrg({ parentId: orgs["denver-is"], slug: "desk", name });
    expect(org).toMatchObject({
      tenantId: orgs.acme,
      parentId: orgs["denver-is"],
      type: OrgType.TEAM,
    });
    expect((await analyst.listOrgs({})).orgs.at(-1)).toEqual({ ...org, name });
    const other = { slug: "other", name };
    expect(await outcome(manager.createOrg(other))).toBe("PERMISSION_DENIED");
    expect(await outcome(analyst.createOrg({ ...other, parentId: org.id }))).toBe(
      "PERMISSION_DENIED",
    );
  });

  test("a slug is unique in its tenant only", async () => {
    expect(await outcome(owner.createOrg({ slug: "denver", name: "x" }))).toBe("SLUG_TAKEN");
    expect(await outcome(stranger.createOrg({ slug: "denver", name: "x" }))).toBe("OK");
  });

  test("another tenant's org is refused exactly like one that does not exist", async () => {
    const under = (parentId) => refusal(owner.createOrg({ parentId, slug: "x", name: "x" }));
    expect((await under(orgs.paris)).reason).toBe("NOT_FOUND");
    expect(await under(randomUUID())).toEqual(await under(orgs.paris));
  });

  test("paging shows each org once, with inserts in between", async () => {
    const seen = [];
    let pageToken = "";
    do {
      const page = await owner.listOrgs({ pageSize: 3, pageToken });
      seen.push(...page.orgs.map(({ slug }) => slug));
      if (seen.length === 3) await owner.createOrg({ slug: "newcomer", name: "x" });
      pageToken = page.nextPageToken;
    } while (pageToken !== "");
    expect(seen).toEqual(await slugsOf(owner));
    expect((await refusal(owner.listOrgs({ pageToken: "nonsense!" }))).fields).toEqual([
      "page_token",
    ]);
  });
});

describe("roles", () => {
  const on = (slug, { userId }, role) => ({ orgId: orgs[slug], userId, role });

  test("a role is assigned once, listed, and removed", async () => {
    const role = on("denver-mtg", analyst, "user");
    const { membership } = await manager.assignRole(role);
    expect((await manager.assignRole(role)).membership).toEqual(membership);
    expect((await manager.listMemberships({ orgId: role.orgId })).memberships).toEqual([
      membership,
    ]);
    expect(membership.user.login).toBe("analyst@acme.example");
    await manager.removeRole(role);
    expect(await slugsOf(analyst)).not.toContain("denver-mtg");
  });

  test("someone whose last role was removed can be given one again", async () => {
    const role = on("denver-is", analyst, "user");
    await manager.removeRole(role);
    expect(await slugsOf(analyst)).toEqual([]);
    expect(await outcome(manager.assignRole(role))).toBe("OK");
  });

  test("nobody hands out or takes away more than they hold there", async () => {
    const above = on("denver", floater, "account_admin");
    expect(await outcome(manager.assignRole(above))).toBe("ABOVE_CEILING");
    expect(await outcome(manager.assignRole(on("sf", manager, "viewer")))).toBe(
      "PERMISSION_DENIED",
    );
    expect(await outcome(analyst.assignRole(on("denver-is", floater, "viewer")))).toBe(
      "PERMISSION_DENIED",
    );
    await owner.assignRole(above);
    expect(await outcome(manager.removeRole(above))).toBe("ABOVE_CEILING");
    await owner.removeRole(above);
  });

  test("an unknown role, and a user of another tenant, are not found", async () => {
    expect(await outcome(owner.assignRole(on("sf", analyst, "emperor")))).toBe("NOT_FOUND");
    const assignTo = (user) => refusal(owner.assignRole(on("sf", user, "viewer")));
    expect((await assignTo(stranger)).reason).toBe("NOT_FOUND");
    expect(await assignTo({ userId: randomUUID() })).toEqual(await assignTo(stranger));
  });

  test("the last owner stays, even when two remove each other at once", async () => {
    const ownership = (user) => on("acme", user, "account_admin");
    expect(await outcome(owner.removeRole(ownership(owner)))).toBe("LAST_OWNER");
    await owner.assignRole(ownership(floater));
    const outcomes = await Promise.all([
      outcome(owner.removeRole(ownership(floater))),
      outcome(floater.removeRole(ownership(owner))),
    ]);
    expect(outcomes.filter((result) => result === "OK")).toHaveLength(1);
    expect(
      await postern.sql("select from memberships where org_id = $1", [orgs.acme]),
    ).toHaveLength(1);
  });
});
