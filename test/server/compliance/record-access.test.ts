// "Who viewed this record?"
import { expect, test } from "vitest";
import { outcome } from "../../support/api.ts";
import { usePostern } from "../../support/postern.ts";
import { useRoutes } from "../../support/routes.ts";
import { useSidecar } from "../../support/sidecar.ts";

const rule = { action: "artifact:read", resource: { type: "report", id: "path.id" } };
const routesFile = useRoutes([
  { path: "/{org}/reports/{id}", ...rule, audit: true },
  { path: "/{org}/drafts/{id}", ...rule },
]);
const postern = await usePostern();
const sidecar = await useSidecar(postern, { routesFile });
const { orgs } = postern;
const owner = await postern.signIn("owner@acme.example");
const analyst = await postern.signIn("analyst@acme.example");
const floater = await postern.signIn("floater@acme.example");

const entries = async (filter, reader = owner) => (await reader.listAccessLog(filter)).entries;
const report = (resourceId) => ({ resourceType: "report", resourceId });

test("a rule with audit records the org and the resource of allows and denials", async () => {
  await sidecar.check("GET /denver-is/reports/7", analyst.token);
  await sidecar.check("GET /denver-is/reports/8", analyst.token);
  await sidecar.check("GET /nyc/reports/7", floater.token);
  await expect
    .poll(() => entries(report("7")))
    .toMatchObject([
      { actorId: floater.userId, orgId: orgs.nyc, allowed: false },
      { actorId: analyst.userId, orgId: orgs["denver-is"], allowed: true },
    ]);
  const { entries: inNewYork, names } = await owner.listAccessLog({ orgId: orgs.nyc });
  expect([inNewYork.length, orgs.nyc in names]).toEqual([1, true]);
  expect(await entries(report("7"), await postern.signIn("owner@globex.example"))).toEqual([]);
});

test("a rule without audit records no part of a path, and another tenant's org is never recorded", async () => {
  const user = await postern.newManagedUser(owner, "viewer", orgs.sf);
  await sidecar.check("GET /nyc/drafts/9", user.token);
  await sidecar.check(`GET /${orgs.paris}/reports/9`, user.token);
  await expect
    .poll(() => entries({ actorId: user.userId, deniedOnly: true }))
    .toMatchObject([
      { orgId: "", resourceId: "9" },
      { orgId: "", resourceType: "", resourceId: "" },
    ]);
});

test("an id in any script is found again, and a very long one costs no entry", async () => {
  const ids = ["Zoë's 成績表", "x".repeat(600)];
  for (const id of ids)
    await sidecar.check(`GET /denver-is/reports/${encodeURIComponent(id)}`, analyst.token);
  for (const id of ids) await expect.poll(() => entries(report(id.slice(0, 500)))).toHaveLength(1);
});

test("Check and BatchCheck record what they are asked to, under the user who was asked about", async () => {
  const ask = (id, more) => ({
    action: "artifact:read",
    orgId: orgs["denver-is"],
    resource: { type: "report", id },
    ...more,
  });
  await analyst.check(ask("unrecorded"));
  await analyst.check(ask("own", { audit: true }));
  await owner.batchCheck({
    checks: [
      ask("unrecorded", { userId: floater.userId }),
      ask("other", { userId: floater.userId, action: "artifact:write", audit: true }),
    ],
  });
  expect(await entries(report("unrecorded"))).toEqual([]);
  expect(await entries(report("own"))).toMatchObject([
    { operation: "Check artifact:read", actorId: analyst.userId, askedById: "", allowed: true },
  ]);
  expect(await entries(report("other"))).toMatchObject([
    { actorId: floater.userId, askedById: owner.userId, orgId: orgs["denver-is"], allowed: false },
  ]);

  const framing = ask("framed", { userId: floater.userId, audit: true });
  expect(await outcome(analyst.check(framing))).toBe("PERMISSION_DENIED");
  expect(await entries(report("framed"))).toEqual([]);
});
