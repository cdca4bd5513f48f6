import { describe, expect, test } from "vitest";
import { Denial } from "../../../../src/gen/postern/org/v1/access_service_pb.ts";
import { Visibility } from "../../../../src/gen/postern/org/v1/config_service_pb.ts";
import { OrgType } from "../../../../src/gen/postern/org/v1/org_service_pb.ts";
import { everyPage, mask, outcome, refusal, tally } from "../../../support/api.ts";
import { POSTERN, run } from "../../../support/cli.ts";
import { usePostern } from "../../../support/postern.ts";
import { DEMO_ROUTES, useSidecar } from "../../../support/sidecar.ts";

const postern = await usePostern();
const sidecar = await useSidecar(postern);
const { orgs } = postern;
const people = {};
for (const name of ["owner", "manager", "analyst", "floater"])
  people[name] = await postern.signIn(`${name}@acme.example`);
const { owner, manager, analyst, floater } = people;

const slugOf = (id) => Object.keys(orgs).find((slug) => orgs[slug] === id);
const move = (slug, parent, as = owner) =>
  as.moveOrg({ orgId: orgs[slug], parentId: orgs[parent] });

async function make(slug, parent = "acme", more = {}) {
  orgs[slug] = (
    await owner.createOrg({ slug, name: slug, parentId: orgs[parent], ...more })
  ).org.id;
}

describe("decisions on the demo tree", () => {
  test.each([
    ["owner", "artifact:read", "nyc-is", "nyc-is nyc acme", "account_admin"],
    ["manager", "artifact:write", "denver-is", "denver-is denver", "admin"],
    ["manager", "artifact:write", "sf", "sf acme", Denial.NO_ROLE],
    ["analyst", "artifact:write", "denver-is", "denver-is", "user"],
    ["analyst", "artifact:read", "denver-mtg", "denver-mtg denver acme", Denial.NO_ROLE],
    ["floater", "artifact:read", "denver-is", "denver-is denver", "viewer"],
    ["floater", "artifact:write", "denver-is", "denver-is denver acme", Denial.ROLE_LACKS_ACTION],
    ["floater", "artifact:write", "sf", "sf", "user"],
    ["manager", "user:add", "denver-mtg", "denver-mtg denver", "admin"],
    ["manager", "billing:manage", "acme", "acme", Denial.NO_ROLE],
  ])("%s, %s on %s", async (name, action, slug, path, why) => {
    const question = { action, orgId: orgs[slug] };
    const answer = await owner.explain({ ...question, userId: people[name].userId });
    expect([
      answer.path.map((org) => org.slug).join(" "),
      answer.membership?.role ?? answer.denial,
    ]).toEqual([path, why]);
    expect((await people[name].check(question)).allowed).toBe(typeof why === "string");
  });

  test.each([
    ["owner", ["read write", "read write", "read write"]],
    ["manager", ["", "read write", "read write"]],
    ["analyst", ["", "", "read write"]],
    ["floater", ["", "read", "read"]],
  ])("what %s can do at the root, in denver and in denver-is", async (name, expected) => {
    const [read, write] = await Promise.all(
      ["read", "write"].map((verb) =>
        everyPage(people[name].listAllowedOrgs, { action: `artifact:${verb}` }),
      ),
    );
    const verbs = (slug) =>
      Object.entries({ read, write })
        .filter(([, list]) => list.some((org) => org.slug === slug))
        .map(([verb]) => verb)
        .join(" ");
    expect(["acme", "denver", "denver-is"].map(verbs)).toEqual(expected);
  });

  test("an admin learns of others only within their own orgs", async () => {
    const about = { userId: floater.userId, action: "artifact:read" };
    expect((await manager.listAllowedOrgs(about)).orgs.map(({ slug }) => slug)).toEqual([
      "denver",
      "denver-is",
      "denver-mtg",
    ]);
    expect(await outcome(manager.check({ ...about, orgId: orgs.sf }))).toBe("PERMISSION_DENIED");
  });

  test("postern explain answers for a user and a request", async () => {
    const explain = (...words) =>
      run([
        ...POSTERN,
        "explain",
        ...words,
        "--server",
        postern.server.apiUrl,
        "--token",
        owner.token,
        "--routes",
        DEMO_ROUTES,
      ]);
    expect(
      await explain("manager@acme.example", "POST", "/orgs/denver-is/artifacts"),
    ).toMatchObject({
      status: 0,
      stdout:
        "Allowed. Denver Manager may do artifact:write on Denver Investment Sales, as admin on Denver.\nPath: denver-is → denver\n",
    });
    expect(await explain(floater.userId, "artifact:write", "--org", "denver")).toMatchObject({
      status: 2,
      stdout: expect.stringContaining("none of their roles there (viewer) holds it"),
    });
  });
});

test("a setting resolves upward, and says where it came from", async () => {
  const set = (slug, key, value) => owner.setSetting({ orgId: orgs[slug], key, value });
  const at = async (slug) =>
    Object.fromEntries(
      (await everyPage(owner.listSettings, { orgId: orgs[slug] }, 1)).map(
        ({ key, value, sourceOrgId }) => [key, `${value} from ${slugOf(sourceOrgId)}`],
      ),
    );
  await set("denver-is", "theme", "dark");
  await set("denver", "notify", "admins");
  await set("acme", "approval", "chain");
  expect((await at("denver-is")).notify).toBe("admins from denver");
  await set("denver-is", "notify", "creator");
  expect(await at("denver-is")).toEqual({
    theme: "dark from denver-is",
    notify: "creator from denver-is",
    approval: "chain from acme",
  });
  expect(await at("denver-mtg")).toEqual({
    notify: "admins from denver",
    approval: "chain from acme",
  });
  expect(await at("sf")).toEqual({ approval: "chain from acme" });

  await owner.deleteSetting({ orgId: orgs["denver-is"], key: "notify" });
  expect(
    (await analyst.listSettings({ orgId: orgs["denver-is"], key: "notify" })).settings,
  ).toMatchObject([{ value: "admins" }]);
  expect(await outcome(analyst.listSettings({ orgId: orgs.sf }))).toBe("PERMISSION_DENIED");
});

test("an asset is available as far as its visibility reaches, and that follows the tree", async () => {
  const everywhere = ["acme", "denver", "denver-is", "denver-mtg", "nyc", "nyc-is", "sf"];
  const add = async (as, slug, visibility) =>
    (await as.createAsset({ orgId: orgs[slug], name: "Kit", visibility })).asset.id;
  const whereIs = async (assetId) => {
    const lists = await Promise.all(
      everywhere.map((slug) => owner.listAvailableAssets({ orgId: orgs[slug] })),
    );
    return everywhere.filter((_, i) => lists[i].assets.some(({ id }) => id === assetId));
  };
  const assetId = await add(manager, "denver", Visibility.LOCAL);
  expect(await whereIs(assetId)).toEqual(["denver"]);
  await manager.updateAsset({ assetId, visibility: Visibility.DESCENDANTS, ...mask("visibility") });
  expect(await whereIs(assetId)).toEqual(["denver", "denver-is", "denver-mtg"]);
  const corporate = await add(owner, "acme", Visibility.ACCOUNT);
  expect(await whereIs(corporate)).toEqual(everywhere);
  expect(await outcome(manager.deleteAsset({ assetId: corporate }))).toBe("PERMISSION_DENIED");
  expect(await whereIs(await add(manager, "denver-mtg", Visibility.LOCAL))).toEqual(["denver-mtg"]);
  await move("denver-is", "nyc");
  expect(await whereIs(assetId)).toEqual(["denver", "denver-mtg"]);
  await move("denver-is", "denver");
});

describe("reshaping the tree", () => {
  test("a move takes inherited access away on the next request", async () => {
    const read = () => sidecar.outcome("GET /orgs/denver-is/artifacts", manager.token);
    expect(await read()).toBe("OK");
    await move("denver-is", "sf");
    expect(await read()).toBe("PERMISSION_DENIED");
    await move("denver-is", "denver");
  });

  test("two moves at once cannot make a cycle, even in plain SQL", async () => {
    await make("left");
    await make("right");
    expect(await tally([move("left", "right"), move("right", "left")])).toEqual({
      OK: 1,
      TREE_CYCLE: 1,
    });
    await expect(
      postern.sql("update orgs set parent_id = $1 where id = $2", [orgs["denver-is"], orgs.denver]),
    ).rejects.toThrow("under itself");
    expect(await outcome(move("acme", "sf"))).toBe("ORG_IS_ROOT");
  });

  test("a move or a merge obeys the ceiling", async () => {
    await make("vault", "denver");
    await make("desk", "denver");
    expect(await outcome(move("desk", "sf", manager))).toBe("PERMISSION_DENIED");
    expect(await outcome(move("denver", "denver-is", manager))).toBe("PERMISSION_DENIED");
    await owner.assignRole({ orgId: orgs.vault, userId: analyst.userId, role: "account_admin" });
    for (const call of [
      move("desk", "vault", manager),
      manager.mergeOrgs({ orgId: orgs.vault, targetOrgId: orgs.desk }),
      manager.mergeOrgs({ orgId: orgs.desk, targetOrgId: orgs.vault }),
      manager.dissolveOrg({ orgId: orgs.vault }),
    ].map(outcome)) {
      expect(await call).toBe("ABOVE_CEILING");
    }
    expect(await outcome(move("desk", "denver-mtg", manager))).toBe("OK");
  });

  test("a new org can be put between an org and its parent, but not above the root", async () => {
    await make("shop");
    const { org } = await owner.insertOrgAbove({ orgId: orgs.shop, slug: "mall", name: "Mall" });
    expect(org.parentId).toBe(orgs.acme);
    expect((await owner.getOrg({ orgId: orgs.shop })).org.parentId).toBe(org.id);
    const aboveRoot = owner.insertOrgAbove({ orgId: orgs.acme, slug: "top", name: "Top" });
    expect(await outcome(aboveRoot)).toBe("ORG_IS_ROOT");
  });

  test("dissolving moves the children up and widens nobody's access", async () => {
    await make("region");
    await make("branch", "region");
    await owner.assignRole({ orgId: orgs.region, userId: floater.userId, role: "user" });
    const { asset } = await owner.createAsset({ orgId: orgs.region, name: "Kit" });
    expect(await outcome(owner.dissolveOrg({ orgId: orgs.region }))).toBe("ORG_NOT_EMPTY");
    await owner.deleteAsset({ assetId: asset.id });
    await floater.setActiveOrg({ orgId: orgs.region });
    await owner.dissolveOrg({ orgId: orgs.region });
    expect((await owner.getOrg({ orgId: orgs.branch })).org.parentId).toBe(orgs.acme);
    expect((await floater.check({ action: "artifact:read", orgId: orgs.branch })).allowed).toBe(
      false,
    );
    expect((await floater.getCurrentSession({})).session.activeOrgId).toBe("");
  });

  test("a merge brings children, roles, grants, assets, settings and external ids along", async () => {
    const externalId = { source: "sis", value: "007" };
    await make("old", "acme", { externalIds: [externalId] });
    await make("old-child", "old");
    await make("new");
    const [orgId, targetOrgId] = [orgs.old, orgs.new];
    const resource = { type: "doc", id: "1" };
    for (const each of [orgId, targetOrgId]) {
      await owner.assignRole({ orgId: each, userId: floater.userId, role: "viewer" });
      await owner.setSetting({ orgId: each, key: "both", value: slugOf(each) });
    }
    await owner.setSetting({ orgId, key: "kept", value: "old" });
    await owner.createGrant({ orgId, userId: manager.userId, resource, action: "doc:sign" });
    await owner.createAsset({ orgId, name: "Old kit" });
    expect(await outcome(owner.mergeOrgs({ orgId, targetOrgId: orgs["old-child"] }))).toBe(
      "TREE_CYCLE",
    );
    await owner.mergeOrgs({ orgId, targetOrgId });

    expect((await floater.listOrgs({ parentId: targetOrgId })).orgs).toMatchObject([
      { slug: "old-child" },
    ]);
    expect(
      (await manager.check({ action: "doc:sign", orgId: targetOrgId, resource })).allowed,
    ).toBe(true);
    expect(
      (await owner.listSettings({ orgId: targetOrgId })).settings.map(({ value }) => value),
    ).toEqual(["chain", "new", "old"]);
    expect((await owner.listAvailableAssets({ orgId: targetOrgId })).assets.at(-1).name).toBe(
      "Old kit",
    );
    expect((await owner.listOrgs({ externalId })).orgs).toMatchObject([{ slug: "new" }]);
    expect(await outcome(owner.getOrg({ orgId }))).toBe("NOT_FOUND");
  });

  test("a rename reaches the sidecar, and an address and external ids are checked", async () => {
    const update = (values, ...paths) =>
      owner.updateOrg({ orgId: orgs.nyc, ...values, ...mask(...paths) });
    const address = { city: "New York", country: "US", timeZone: "America/New_York" };
    const { org } = await update(
      { slug: "big-apple", name: "ignored", type: OrgType.REGION, address },
      "slug",
      "type",
      "address",
    );
    expect(org).toMatchObject({
      slug: "big-apple",
      name: "New York",
      type: OrgType.REGION,
      address,
    });
    expect(await sidecar.outcome("GET /orgs/nyc/artifacts", owner.token)).toBe("PERMISSION_DENIED");
    expect(await sidecar.outcome("GET /orgs/big-apple/artifacts", owner.token)).toBe("OK");
    expect((await refusal(update({ address: { timeZone: "Mars" } }, "address"))).fields).toEqual([
      "address.time_zone",
    ]);
    expect(await outcome(update({ slug: "sf" }, "slug"))).toBe("SLUG_TAKEN");
    expect(
      await outcome(update({ externalIds: [{ source: "sis", value: "007" }] }, "external_ids")),
    ).toBe("NAME_TAKEN");
  });

  test("a tree can be 1,000 deep, and no deeper", async () => {
    await postern.sql(
      `with chain as (select n, gen_random_uuid() as id from generate_series(2, 1000) n)
       insert into orgs (id, tenant_id, parent_id, slug, name, type, created_at)
       select id, $1, coalesce(lag(id) over (order by n), $1), 'level-' || n, 'x', 'team', now() from chain`,
      [orgs.acme],
    );
    const [{ id }] = (await owner.listOrgs({ query: "LEVEL-1000" })).orgs;
    expect(
      await sidecar.outcome(
        "GET /orgs/level-1000/artifacts",
        (await postern.signIn("owner@acme.example")).token,
      ),
    ).toBe("OK");
    expect(await outcome(owner.createOrg({ parentId: id, slug: "deeper", name: "x" }))).toBe(
      "TREE_TOO_DEEP",
    );
    expect(await outcome(owner.moveOrg({ orgId: orgs.sf, parentId: id }))).toBe("TREE_TOO_DEEP");
  });
});
