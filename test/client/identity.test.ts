import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { describe, expect, test } from "vitest";
import { COPIED_HEADERS } from "../../src/authz/forward-auth/allow-headers.ts";
import { createAssertionVerifier, readIdentity } from "../../src/client/index.ts";
import { DAY, MINUTE } from "../../src/server/platform/settings.ts";
import { usePostern } from "../support/postern.ts";
import { useRoutes } from "../support/routes.ts";
import { useSidecar } from "../support/sidecar.ts";
import { FAULTS, useGateway } from "./gateway.ts";

const audience = "https://reports.example.com";
const routesFile = useRoutes([
  { path: "/open", access: "public" },
  { path: "/{org}/reports", action: "artifact:read", assertion: audience },
]);
const postern = await usePostern({ lease: DAY });
const sidecar = await useSidecar(postern, { routesFile });
const gateway = await useGateway(postern);
const analyst = await postern.signIn("analyst@acme.example");
const key = await analyst.createApiKey({ name: "reader", scopes: ["artifact:read"] });

const headersFor = async (token) => (await sidecar.check("GET /denver-is/reports", token)).headers;
const headers = await headersFor(analyst.token);
const keyHeaders = await headersFor(key.secret);
const identity = {
  userId: analyst.userId,
  credentialId: analyst.sessionId,
  tenantId: postern.orgs.acme,
  orgId: postern.orgs["denver-is"],
  roles: ["user"],
  tier: "free",
};

describe("readIdentity", () => {
  test("reads what the sidecar sends, from Node's headers and from Fetch's", () => {
    const expected = { ...identity, credentialType: "session", stale: false };
    expect(readIdentity(headers)).toEqual(expected);
    expect(readIdentity(new Headers(headers))).toEqual(expected);
    expect(readIdentity({ ...headers, get: "a caller's own header" })).toEqual(expected);
    expect(readIdentity(keyHeaders)).toEqual({
      ...expected,
      credentialType: "key",
      credentialId: key.apiKey.id,
    });
  });

  test("reads the headers that are sent only sometimes", () => {
    const impersonatorId = postern.users["owner@acme.example"];
    const more = {
      "x-postern-impersonator": impersonatorId,
      "x-postern-tier": "teacher_paid",
      "x-postern-stale": "true",
      "x-postern-roles": "a.b,c-d",
    };
    expect(readIdentity({ ...headers, ...more })).toMatchObject({
      impersonatorId,
      tier: "teacher_paid",
      stale: true,
      roles: ["a.b", "c-d"],
    });
  });

  test("finds nobody on a public route", async () => {
    expect(readIdentity((await sidecar.check("GET /open", analyst.token)).headers)).toBeUndefined();
  });

  test.each([
    ["x-postern-user", [analyst.userId, analyst.userId]],
    ["x-postern-tenant", "acme"],
    ["x-postern-roles", "user, admin"],
    ["x-postern-session", undefined],
    ["x-postern-key", key.apiKey.id],
  ])("refuses a wrong %s, and names it", (name, value) => {
    expect(() => readIdentity({ ...headers, [name]: value })).toThrow(
      expect.objectContaining({
        reason: "HEADER_MALFORMED",
        message: expect.stringContaining(name),
      }),
    );
  });
});

describe("the assertion verifier", () => {
  const issuer = postern.server.apiUrl;
  const assertion = headers["x-postern-assertion"];
  const verifier = (options) =>
    createAssertionVerifier({ issuer, audience, clock: postern.clock.now, ...options });
  const verdict = (from, options) =>
    verifier(options)(from).then(
      () => "OK",
      ({ reason }) => reason,
    );

  test("gives the same identity as the headers", async () => {
    const verify = verifier({ issuer: new URL(issuer) });
    for (const from of [headers, new Headers(headers), assertion])
      expect(await verify(from)).toEqual(identity);
    expect(await verify(keyHeaders)).toEqual({
      ...identity,
      credentialId: key.apiKey.id,
      scopes: ["artifact:read"],
    });
  });

  test("refuses another audience, issuer or type", async () => {
    const jwksUrl = `${issuer}/.well-known/jwks.json`;
    await expect(verifier({ audience: "other" })(assertion)).rejects.toThrow('"aud"');
    await expect(verifier({ issuer: gateway.url, jwksUrl })(assertion)).rejects.toThrow('"iss"');
    await expect(verifier({ audience: "postern" })(analyst.token)).rejects.toThrow('"typ"');
    expect(() => verifier({ audience: undefined })).toThrow("audience must be");
  });

  test("refuses another algorithm or signer, and what is no assertion", async () => {
    const claims = decodeJwt(assertion);
    const sign = (alg, secret) =>
      new SignJWT(claims)
        .setProtectedHeader({ ...decodeProtectedHeader(assertion), alg })
        .sign(secret);
    const wrong = [
      await sign("ES256", (await generateKeyPair("ES256")).privateKey),
      await sign("HS256", new Uint8Array(32)),
      new UnsecuredJWT(claims).encode(),
      "text",
      "x".repeat(20_000),
    ];
    for (const each of wrong) expect(await verdict(each)).toBe("ASSERTION_INVALID");
    expect(await verdict({})).toBe("ASSERTION_MISSING");
  });

  test("tells an old assertion from keys that cannot be loaded", async () => {
    expect(await verdict(assertion, { clock: () => postern.clock.now() + 3 * MINUTE })).toBe(
      "ASSERTION_EXPIRED",
    );
    const jwksUrl = `${gateway.url}/.well-known/jwks.json`;
    expect(await verdict(assertion, { jwksUrl })).toBe("OK");
    for (const fault of Object.values(FAULTS)) {
      gateway.fault = fault;
      expect(await verdict(assertion, { jwksUrl })).toBe("KEYS_UNAVAILABLE");
    }
  });
});

test("an empty header, as forward auth leaves one, is an absent one", () => {
  const [user, session] = [crypto.randomUUID(), crypto.randomUUID()];
  const empty = Object.fromEntries(COPIED_HEADERS[2].map((name) => [name, ""]));
  expect(readIdentity(empty)).toBeUndefined();
  expect(
    readIdentity({ ...empty, "x-postern-user": user, "x-postern-session": session }),
  ).toMatchObject({ userId: user, credentialId: session, roles: [], tier: "free", stale: false });
});
