import { rename, writeFile } from "node:fs/promises";
import { createRemoteJWKSet, jwtVerify } from "jose";
import { describe, expect, test } from "vitest";
import { SubscriptionState } from "../../src/gen/postern/org/v1/entitlement_service_pb.ts";
import { DAY, MINUTE } from "../../src/server/platform/settings.ts";
import { at, bearer } from "../support/api.ts";
import { cookieFor, usePostern } from "../support/postern.ts";
import { routesText, useRoutes } from "../support/routes.ts";
import { useSidecar } from "../support/sidecar.ts";

const AUDIENCE = "https://reports.example";
const RULES = [
  { hosts: ["admin.test", "*.admin.test"], path: "/home", action: "config:manage" },
  { path: "/home", access: "optional" },
  { path: "/open", access: "public" },
  { grpc: "shop.v1.Orders/*", action: "artifact:read", org: "header.x-org" },
  { name: "by-name", action: "billing:manage" },
  { path: "/active", action: "artifact:write", org: "active" },
  { path: "/{org}/docs/{doc}", action: "doc:read", resource: { type: "doc", id: "path.doc" } },
  { path: "/session", access: "session" },
  { path: "/scoped", scope: "artifact:read" },
  { path: "/robots", principals: ["service"] },
  { path: "/paid", tier: "trial" },
  { path: "/pinned", action: "billing:manage", tenant: "acme" },
  { path: "/{org}/signed", action: "artifact:read", assertion: AUDIENCE },
  { path: "/keep", access: "session", keep_credentials: true },
  { path: "/audited/{secret}", access: "session", audit: true },
];
const routesFile = useRoutes(RULES);
const postern = await usePostern({ lease: DAY, accessTokenLifetime: DAY });
const sidecar = await useSidecar(postern, { routesFile });
const { orgs, clock } = postern;
const owner = await postern.signIn("owner@acme.example");
const analyst = await postern.signIn("analyst@acme.example");
const cookie = await cookieFor(postern, "analyst@acme.example");

describe("matching", () => {
  test.each([
    ["admin.test", "PERMISSION_DENIED"],
    ["ADMIN.Test:8443", "PERMISSION_DENIED"],
    ["a.b.admin.test.", "PERMISSION_DENIED"],
    ["notadmin.test", "OK"],
    ["x@admin.test", "NO_ROUTE"],
    ["admin.test,other.test", "NO_ROUTE"],
  ])("the host %s gives %s", async (host, expected) => {
    expect(await sidecar.outcome("GET /home", analyst.token, {}, { host })).toBe(expected);
  });

  test("Envoy can name the rule, and a name that is unknown denies", async () => {
    const named = (name, { token }) =>
      sidecar.outcome("GET /open", token, {}, {}, { contextExtensions: { postern_route: name } });
    expect([
      await named("by-name", owner),
      await named("by-name", analyst),
      await named("typo", owner),
    ]).toEqual(["OK", "PERMISSION_DENIED", "NO_ROUTE"]);
  });
});

describe("what a rule needs", () => {
  test("an optional rule names a caller that it knows, and lets anyone else in as nobody", async () => {
    expect((await sidecar.check("GET /home", analyst.token)).headers["x-postern-user"]).toBe(
      analyst.userId,
    );
    for (const token of [undefined, "nonsense"])
      expect(await sidecar.check("GET /home", token)).toMatchObject({ outcome: "OK", options: [] });
  });

  test("an org from a header, which must be there once", async () => {
    const call = (org) =>
      sidecar.outcome(
        "POST /shop.v1.Orders/List",
        owner.token,
        org === undefined ? {} : { "x-org": org },
      );
    expect(await Promise.all(["sf", undefined, "sf,nyc", "paris", "@active"].map(call))).toEqual([
      "OK",
      ...Array(4).fill("PERMISSION_DENIED"),
    ]);
  });

  test("the active org", async () => {
    const floater = await postern.signIn("floater@acme.example");
    const outcomes = [];
    for (const orgId of ["", orgs.sf, orgs.denver]) {
      await floater.setActiveOrg({ orgId });
      outcomes.push(await sidecar.outcome("GET /active", floater.token));
    }
    expect(outcomes).toEqual(["PERMISSION_DENIED", "OK", "PERMISSION_DENIED"]);
  });

  test("a grant on a resource, which stops at its expiry with a warm cache and no job", async () => {
    const grant = {
      userId: analyst.userId,
      orgId: orgs.sf,
      resource: { type: "doc", id: "é 1" },
      action: "doc:read",
    };
    await owner.createGrant({ ...grant, expiresAt: at(clock.now() + MINUTE) });
    const read = (path) => sidecar.outcome(`GET ${path}`, analyst.token);
    expect(
      await Promise.all(["/sf/docs/%C3%A9%201", "/sf/docs/2", "/nyc/docs/%C3%A9%201"].map(read)),
    ).toEqual(["OK", "PERMISSION_DENIED", "PERMISSION_DENIED"]);
    const { loads } = await sidecar.status();
    clock.advance(MINUTE);
    expect([await read("/sf/docs/%C3%A9%201"), (await sidecar.status()).loads]).toEqual([
      "PERMISSION_DENIED",
      loads,
    ]);
  });

  test("a scope or a kind of caller", async () => {
    const key = async (scope, serviceAccountId = "") =>
      (await owner.createApiKey({ name: "k", scopes: [scope], serviceAccountId })).secret;
    const { user } = await owner.createServiceAccount({
      login: "robot",
      displayName: "Robot",
      role: "viewer",
    });
    const callers = [
      analyst.token,
      await key("artifact:read"),
      await key("artifact:write"),
      await key("artifact:read", user.id),
    ];
    const outcomes = (path) =>
      Promise.all(callers.map((token) => sidecar.outcome(`GET ${path}`, token)));
    const NO = "CREDENTIAL_NOT_ACCEPTED";
    expect(await outcomes("/session")).toEqual(["OK", NO, NO, NO]);
    expect(await outcomes("/scoped")).toEqual(["OK", "OK", "SCOPE_MISSING", "OK"]);
    expect(await outcomes("/robots")).toEqual([NO, NO, NO, "OK"]);
  });

  test("a tier", async () => {
    const user = await postern.newUser();
    expect(await sidecar.outcome("GET /paid", user.token)).toBe("TIER_TOO_LOW");
    await (await postern.newBilling()).setSubscription({
      holder: { userId: user.userId },
      state: SubscriptionState.TRIALING,
    });
    expect(await sidecar.outcome("GET /paid", user.token)).toBe("OK");
  });

  test("a named tenant, which another's owner cannot imitate by renaming their root", async () => {
    const other = await postern.newUser("imitation");
    await other.updateOrg({ orgId: other.tenantId, slug: "acme", updateMask: { paths: ["slug"] } });
    expect([
      await sidecar.outcome("GET /pinned", owner.token),
      await sidecar.outcome("GET /pinned", other.token),
    ]).toEqual(["OK", "PERMISSION_DENIED"]);
  });
});

describe("what the upstream gets", () => {
  test("an assertion that verifies by the JWKS, comes in one round trip, and follows the caller's roles", async () => {
    const jwks = createRemoteJWKSet(new URL("/.well-known/jwks.json", postern.server.apiUrl));
    const user = await postern.signIn("floater@acme.example");
    async function assertion() {
      const before = (await sidecar.status()).loads;
      const jwt = (await sidecar.check("GET /denver-is/signed", user.token)).headers[
        "x-postern-assertion"
      ];
      const { payload } = await jwtVerify(jwt, jwks, {
        audience: AUDIENCE,
        typ: "postern-assertion+jwt",
        currentDate: new Date(clock.now()),
      });
      return { ...payload, jwt, loads: (await sidecar.status()).loads - before };
    }
    const first = await assertion();
    expect(first).toMatchObject({
      sub: user.userId,
      sid: user.sessionId,
      tid: orgs.acme,
      org: orgs["denver-is"],
      roles: ["viewer"],
      loads: 1,
    });
    expect(await assertion()).toEqual({ ...first, loads: 0 });
    expect(await sidecar.outcome("GET /session", first.jwt)).toBe("TOKEN_INVALID");
    clock.advance(MINUTE + 1000);
    expect((await assertion()).exp).toBeGreaterThan(first.exp);
    await owner.assignRole({ userId: user.userId, orgId: orgs["denver-is"], role: "user" });
    expect(await assertion()).toMatchObject({ roles: ["user", "viewer"], loads: 1 });
  });

  test("neither the caller's token nor their cookie, on any rule but one that keeps them", async () => {
    for (const path of ["/session", "/open", "/home"]) {
      expect((await sidecar.check(`GET ${path}`, analyst.token)).removed).toEqual([
        "authorization",
      ]);
      expect((await sidecar.check(`GET ${path}`, undefined, { cookie })).removed).toEqual([
        "cookie",
      ]);
      expect(
        (
          await sidecar.check(`GET ${path}`, undefined, {
            cookie: `${cookie}; a=1,2; postern_device=x; b=é`,
          })
        ).headers.cookie,
      ).toBe("a=1,2; b=é");
    }
    expect((await sidecar.check("GET /keep", analyst.token)).removed).toEqual([]);
    expect(
      (await sidecar.check("GET /open", undefined, bearer("the service's own"))).removed,
    ).toEqual([]);
  });
});

test("denials, and allows that a rule marks, reach the access log with the trusted address", async () => {
  const user = await postern.signIn("manager@acme.example");
  const headers = { "x-forwarded-for": "203.0.113.66, 192.0.2.8", "x-request-id": "r-1" };
  for (const path of ["/session", "/audited/private-value", "/pinned"])
    await sidecar.check(`GET ${path}`, user.token, headers);
  await expect
    .poll(async () => (await owner.listAccessLog({ actorId: user.userId })).entries)
    .toMatchObject([
      { operation: "GET /pinned", allowed: false, reason: "ERROR_REASON_PERMISSION_DENIED" },
      {
        operation: "GET /audited/{secret}",
        allowed: true,
        address: "192.0.2.8",
        requestId: "r-1",
        credentialId: user.sessionId,
      },
    ]);
});

test("a changed file is reloaded, and a wrong one leaves the old rules in force", async () => {
  await writeFile(routesFile, "version: 1\nroutes: [{ path: open }]");
  await expect.poll(async () => (await sidecar.status()).routesUpToDate).toBe(false);
  expect(await sidecar.outcome("GET /open")).toBe("OK");
  await writeFile(`${routesFile}.new`, routesText([{ path: "/open", access: "session" }]));
  await rename(`${routesFile}.new`, routesFile);
  await expect.poll(() => sidecar.outcome("GET /open")).toBe("CREDENTIAL_MISSING");
});
