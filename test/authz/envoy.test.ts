import { beforeAll, expect, test } from "vitest";
import { describeWithEnvoy, useEnvoy } from "../support/network/envoy.ts";
import { usePostern } from "../support/postern.ts";
import { useSidecar } from "../support/sidecar.ts";

const postern = await usePostern();
const { orgs } = postern;

const FORGED = {
  "x-postern-user": "forged",
  "X-Postern-Tenant": "forged",
  "x-postern-session": "forged",
  "x-postern-org": "forged",
  "x-postern-roles": ["account_admin", "admin"],
  "x-postern-anything": "forged",
};

describeWithEnvoy("through Envoy with the shipped configuration", () => {
  let envoy: Awaited<ReturnType<typeof useEnvoy>>;
  const people = {};

  beforeAll(async () => {
    envoy = await useEnvoy(postern, await useSidecar(postern));
    for (const name of ["owner", "manager", "analyst", "floater"]) {
      people[name] = await postern.signIn(`${name}@acme.example`);
    }
  });

  test("a request without a token gets 401", async () => {
    expect(await envoy.send("GET /me")).toMatchObject({
      status: 401,
      reason: "CREDENTIAL_MISSING",
      headers: { "www-authenticate": "Bearer" },
      json: { code: "unauthenticated", reason: "ERROR_REASON_CREDENTIAL_MISSING" },
    });
  });

  test("the upstream gets the caller's ids and roles, and none that were forged", async () => {
    const { floater } = people;
    for (const org of ["denver-is", orgs["denver-is"]]) {
      const { status, json } = await envoy.send(
        `GET /orgs/${org}/artifacts`,
        floater.token,
        FORGED,
      );
      expect(status).toBe(200);
      expect(json.headers).toEqual({
        "x-postern-user": floater.userId,
        "x-postern-tenant": orgs.acme,
        "x-postern-session": floater.sessionId,
        "x-postern-org": orgs["denver-is"],
        "x-postern-roles": "viewer",
      });
    }
  });

  test("a forged header that the sidecar does not set is removed", async () => {
    const { analyst } = people;
    expect((await envoy.send("GET /me", analyst.token, FORGED)).json.headers).toEqual({
      "x-postern-user": analyst.userId,
      "x-postern-tenant": orgs.acme,
      "x-postern-session": analyst.sessionId,
    });
  });

  test.each(["/public", "/public/a/b?c=d"])("forged headers never reach %s", async (path) => {
    const { status, json } = await envoy.send(`GET ${path}`, undefined, FORGED);
    expect([status, json.headers]).toEqual([200, {}]);
  });

  test.each([
    ["owner", "GET /orgs/nyc-is/artifacts", 200],
    ["manager", "POST /orgs/denver-is/artifacts", 200],
    ["manager", "POST /orgs/sf/artifacts", 403],
    ["analyst", "POST /orgs/denver-is/artifacts", 200],
    ["analyst", "GET /orgs/denver-mtg/artifacts", 403],
    ["floater", "GET /orgs/denver-is/artifacts", 200],
    ["floater", "POST /orgs/denver-is/artifacts", 403],
    ["floater", "POST /orgs/sf/artifacts", 200],
    ["manager", "POST /orgs/denver-mtg/members", 200],
    ["manager", "POST /orgs/acme/billing", 403],
    ["owner", "POST /orgs/acme/billing", 200],
  ])("roles hold downward: %s, %s gets %i", async (name, line, status) => {
    const reason = status === 403 ? "PERMISSION_DENIED" : undefined;
    expect(await envoy.send(line, people[name].token)).toMatchObject({ status, reason });
  });

  test("a foreign org is denied exactly like one that does not exist", async () => {
    for (const org of ["paris", orgs.paris, orgs.globex, "nowhere"]) {
      const reply = await envoy.send(`GET /orgs/${org}/artifacts`, people.owner.token);
      expect(reply).toMatchObject({ status: 403, reason: "PERMISSION_DENIED" });
    }
  });

  test("a request that no rule matches is denied, even to an owner", async () => {
    for (const line of [
      "GET /elsewhere",
      "POST /public",
      "DELETE /orgs/acme/artifacts",
      "OPTIONS /me",
    ]) {
      const reply = await envoy.send(line, people.owner.token);
      expect(reply).toMatchObject({ status: 403, reason: "NO_ROUTE" });
    }
  });

  test("a protected path spelled through a public one is still protected", async () => {
    const statuses = {};
    for (const path of ["../me", "%2e%2e/me", "..%2fme", "..;/me", "%252e%252e/me"]) {
      statuses[path] = (await envoy.send(`GET /public/${path}`)).status;
    }
    expect(statuses).toEqual({
      "../me": 401,
      "%2e%2e/me": 401,
      "..%2fme": 400,
      "..;/me": 401,
      "%252e%252e/me": 400,
    });
  });

  test("the first request after SignOut returns gets 401", async () => {
    const analyst = await postern.signIn("analyst@acme.example");
    expect((await envoy.send("GET /me", analyst.token)).status).toBe(200);
    await analyst.signOut({});
    expect(await envoy.send("GET /me", analyst.token)).toMatchObject({
      status: 401,
      reason: "SESSION_ENDED",
    });
    expect((await envoy.send("GET /me", people.analyst.token)).status).toBe(200);
  });

  test("without its sidecar Envoy answers 503", async () => {
    const sidecar = await useSidecar(postern);
    const lonely = await useEnvoy(postern, sidecar);
    await sidecar.stop();
    expect((await lonely.send("GET /me", people.owner.token)).status).toBe(503);
  });
});
