import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { EVENT_TYPES } from "../../src/gen/audit-types.ts";
import { request } from "../support/network/http.ts";
import { usePostern } from "../support/postern.ts";

const postern = await usePostern({ allowedOrigins: ["https://*.example.com"] });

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

test.each([
  ["gzip, deflate, br, zstd", "br"],
  ["br;q=0, GZIP;q=0.5", "gzip"],
  ["deflate", undefined],
])("a browser that accepts %s gets a page with the coding %s", async (accepted, coding) => {
  const { headers } = await request(postern.server.apiUrl, "GET /sign-in", {
    "accept-encoding": accepted,
  });
  expect(headers["content-encoding"]).toBe(coding);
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
