import { decodeJwt } from "jose";
import { expect, test } from "vitest";
import { parseRoutes } from "../../src/authz/routes/route-file.ts";
import { readIdentity } from "../../src/client/index.ts";
import { DAY, HOUR } from "../../src/server/platform/settings.ts";
import { at } from "../support/api.ts";
import { usePostern } from "../support/postern.ts";
import { routesText, useRoutes } from "../support/routes.ts";
import { useSidecar } from "../support/sidecar.ts";

const routesFile = useRoutes([
  { path: "/invoices", methods: ["GET"], action: "artifact:read", org: "any" },
  { path: "/invoices", action: "artifact:write", org: "any" },
  { path: "/signed", action: "artifact:read", org: "any", assertion: "urn:list" },
  { path: "/root", action: "artifact:read" },
]);
const postern = await usePostern({ lease: DAY, accessTokenLifetime: DAY });
const sidecar = await useSidecar(postern, { routesFile });
const { orgs, clock } = postern;
const owner = await postern.signIn("owner@acme.example");
const floater = await postern.signIn("floater@acme.example");

const idsOf = (...slugs) => slugs.map((slug) => orgs[slug]).sort();
async function told({ token }, line = "GET /invoices") {
  const { outcome, headers } = await sidecar.check(line, token);
  if (outcome !== "OK") return outcome;
  const { orgId, orgIds, subtreeIds } = readIdentity(headers);
  return { orgId, orgIds: orgIds?.toSorted(), subtreeIds: subtreeIds?.toSorted() };
}

test("the service is told every org on which the caller holds the rule's action", async () => {
  expect(await told(floater, "GET /root")).toBe("PERMISSION_DENIED");
  expect(await told(floater)).toEqual({ orgIds: idsOf("denver", "denver-is", "denver-mtg", "sf") });
  expect(await told(floater, "POST /invoices")).toEqual({ orgIds: idsOf("sf") });
});

test("the list is the one that ListAllowedOrgs gives", async () => {
  for (const name of ["owner", "manager", "analyst", "floater"]) {
    const user = await postern.signIn(`${name}@acme.example`);
    const listed = await user.listAllowedOrgs({ action: "artifact:write" });
    expect(await told(user, "POST /invoices")).toEqual({
      orgIds: listed.orgs.map(({ id }) => id).sort(),
    });
  }
});

test("a caller who holds the action nowhere is denied, and so is a key without the scope", async () => {
  const viewer = await postern.newManagedUser(owner, "viewer", orgs.nyc);
  expect(await told(viewer, "POST /invoices")).toBe("PERMISSION_DENIED");
  const { secret } = await floater.createApiKey({ name: "reader", scopes: ["artifact:read"] });
  expect(await told({ token: secret }, "POST /invoices")).toBe("SCOPE_MISSING");
  expect(await told(await postern.newUser())).toBe("TENANT_REQUIRED");
});

test("the assertion names the caller and no org", async () => {
  const { headers } = await sidecar.check("GET /signed", floater.token);
  const claims = decodeJwt(headers["x-postern-assertion"]);
  expect(claims).toMatchObject({ sub: floater.userId, aud: "urn:list" });
  expect(JSON.stringify(claims)).not.toContain(orgs.denver);
});

test("the list follows the tree and the caller's roles at once", async () => {
  const user = await postern.newManagedUser(owner, "viewer", orgs.nyc);
  expect(await told(user)).toEqual({ orgIds: idsOf("nyc", "nyc-is") });
  await owner.moveOrg({ orgId: orgs["nyc-is"], parentId: orgs.acme });
  expect(await told(user)).toEqual({ orgIds: idsOf("nyc") });
  const endsAt = at(clock.now() + HOUR);
  await owner.assignRole({ userId: user.userId, orgId: orgs.sf, role: "viewer", endsAt });
  expect(await told(user)).toEqual({ orgIds: idsOf("nyc", "sf") });
  clock.advance(HOUR);
  await sidecar.leased();
  expect(await told(user)).toEqual({ orgIds: idsOf("nyc") });
});

test("over 100 orgs are given as subtrees, and over 100 subtrees are not given", async () => {
  const admin = await postern.newUser("large");
  const offices = [];
  const addOffice = async () =>
    offices.push((await admin.createOrg({ slug: `o${offices.length}`, name: "Office" })).org.id);
  while (offices.length < 99) await addOffice();
  expect((await told(admin)).orgIds).toHaveLength(100);
  await addOffice();
  expect(await told(admin)).toEqual({ subtreeIds: [admin.tenantId] });

  const user = await postern.newManagedUser(admin, "viewer", offices[0]);
  const assign = (orgId) => admin.assignRole({ userId: user.userId, orgId, role: "viewer" });
  for (const orgId of offices.slice(1)) await assign(orgId);
  expect(await told(user)).toEqual({ orgIds: offices.toSorted() });
  await admin.createOrg({ slug: "annex", name: "Annex", parentId: offices[0] });
  expect(await told(user)).toEqual({ subtreeIds: offices.toSorted() });
  await addOffice();
  await assign(offices.at(-1));
  expect(await told(user)).toEqual({});
});

test("a rule for any org needs an action, and takes no resource", () => {
  const parse = (rule) => () =>
    parseRoutes(routesText([{ path: "/{id}", org: "any", ...rule }]), "routes.yaml");
  expect(parse({ access: "session" })).toThrow(/action/);
  expect(parse({ action: "a:read", resource: { type: "a", id: "path.id" } })).toThrow(
    "org cannot be any",
  );
});
