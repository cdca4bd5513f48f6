import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { EVENT_TYPES } from "../../src/gen/audit-types.ts";
import { at, mask, outcome } from "../support/api.ts";
import { request } from "../support/network/http.ts";
import { usePostern } from "../support/postern.ts";

const postern = await usePostern({ allowedOrigins: ["https://*.example.com"] });
const DAY = 86_400_000;

test.each([
  ["https://app.example.com/a?b#c", true],
  [`${postern.server.apiUrl}/account`, true],
  ["http://app.example.com/", false],
  ["https://app.example.com:8443/", false],
  ["https://app.example.com.test/", false],
  ["https://app.example.com@other.test/", false],
  ["https://someone@app.example.com/", false],
  ["https://other.test\\@app.example.com/", false],
  ["blob:https://app.example.com/1", false],
  ["javascript:alert(1)//app.example.com", false],
  ["/account", false],
])("returning to %s is allowed: %s", async (url, allowed) => {
  expect((await postern.api.checkReturnAddress({ url })).allowed).toBe(allowed);
});

test("pages come with a strict policy, and no other file is served", async () => {
  const get = (path) => request(postern.server.apiUrl, `GET ${path}`);
  const { status, headers } = await get("/console/people/requests");
  expect([status, headers["x-frame-options"]]).toEqual([200, "DENY"]);
  expect(headers["content-security-policy"]).toMatch(/^default-src 'none'; script-src 'self';/);
  for (const path of ["/assets/../../package.json", "/assets/missing.js", "/consoles"])
    expect((await get(path)).status).toBe(404);
});

test("branding is public to read, checked, and changed only from the root", async () => {
  const owner = await postern.signIn("owner@acme.example");
  const manager = await postern.signIn("manager@acme.example");
  const update = (who, fields) =>
    outcome(who.updateBranding({ ...fields, ...mask(...Object.keys(fields)) }));
  const svg = Buffer.from("<svg onload='1'/>").toString("base64");
  expect(await update(manager, { color: "#102030" })).toBe("PERMISSION_DENIED");
  for (const fields of [
    { color: "red;x" },
    { logo: "https://other.test/a.png" },
    { logo: `data:image/svg+xml;base64,${svg}` },
    { logo: `data:image/png;base64,${svg}` },
  ])
    expect(await update(owner, fields)).toBe("INVALID_REQUEST");

  const logo = "data:image/png;base64,iVBORw0KGgo".padEnd(400_100, "A");
  expect([await update(owner, { logo }), await update(owner, { color: "#102030" })]).toEqual([
    "OK",
    "OK",
  ]);
  expect((await postern.api.getBranding({ tenant: "acme" })).branding).toMatchObject({
    name: "Acme",
    color: "#102030",
    logo,
  });
  expect((await postern.api.getBranding({ tenant: "globex" })).branding).toMatchObject({
    color: "",
    logo: "",
  });
  expect((await owner.listAuditEvents({ type: "branding.updated" })).events).toHaveLength(2);
});

test("a peek at a session leaves its idle deadline, and any other call moves it", async () => {
  const user = await postern.signIn("analyst@acme.example");
  const deadline = async () => (await user.peekSession({})).session.idleExpiresAt.seconds;
  const first = await deadline();
  postern.clock.advance(120_000);
  expect(await deadline()).toBe(first);
  await user.getCurrentSession({});
  expect(await deadline()).toBe(first + 120n);
});

test("activity is counted by day, for one tenant", async () => {
  const since = postern.clock.now();
  const teacher = await postern.signIn("teacher@greenwood.example");
  await outcome(teacher.listUsers({}));
  await postern.signIn("owner@globex.example");
  postern.clock.advance(2 * DAY);
  await outcome(postern.signIn("teacher@greenwood.example", { password: "wrong password" }));
  const head = await postern.signIn("head@greenwood.example");
  const { days } = await head.getActivity({ since: at(since), days: 3 });
  expect(
    days.map(({ signIns, failedSignIns, denials }) => [signIns, failedSignIns, denials]),
  ).toEqual([
    [1, 0, 1],
    [0, 0, 0],
    [1, 1, 0],
  ]);
  const opened = (range) =>
    head
      .listAuditEvents({ type: "session.opened", ...range })
      .then(({ events }) => events.map(({ actorId }) => actorId));
  expect(await opened({ since: at(since + 2 * DAY) })).toHaveLength(1);
  expect(await opened({ until: at(since) })).toEqual([]);
});

test("the audit filter offers each documented event that a tenant can have", () => {
  const rows = readFileSync("docs/reference/audit-events.md", "utf8").matchAll(
    /^\| `(\w+)\.(\w+)` \|/gm,
  );
  const documented = [...rows]
    .filter(
      ([, subject]) =>
        !["installation", "master_key", "operator_token", "signing_key", "staff"].includes(subject),
    )
    .map(([, subject, event]) => `${subject}.${event}`);
  expect(EVENT_TYPES.toSorted()).toEqual(documented.sort());
});
