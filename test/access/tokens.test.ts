import { generateKeyPairSync, randomUUID } from "node:crypto";
import { createRemoteJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify, SignJWT } from "jose";
import { expect, test } from "vitest";
import { currentSigningKey } from "../../src/server/platform/keys/signing-keys.ts";
import { MINUTE } from "../../src/server/platform/settings.ts";
import { connectTo, outcome } from "../support/api.ts";
import { usePostern } from "../support/postern.ts";
import { SECRETS } from "../support/secrets.ts";
import { useSidecar } from "../support/sidecar.ts";

const postern = await usePostern({ lease: 2000 });
const sidecar = await useSidecar(postern);
const user = await postern.signIn("analyst@acme.example");

const claims = decodeJwt(user.token);
const header = decodeProtectedHeader(user.token);
const [head, body, signature] = user.token.split(".");
const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");
const ours = (await postern.operate(currentSigningKey)).key;
const theirs = generateKeyPairSync("ec", { namedCurve: "P-256" });
const sign = (key, changedClaims = {}, changedHeader = {}) =>
  new SignJWT({ ...claims, ...changedClaims })
    .setProtectedHeader({ ...header, ...changedHeader })
    .sign(key);

/** What the server and the sidecar each say to an Authorization header. */
async function verdicts(authorization) {
  return [
    await outcome(connectTo(postern.server.apiUrl, { authorization }).getCurrentSession({})),
    await sidecar.outcome("GET /me", undefined, { authorization }),
  ];
}

test("an access token verifies against the JWKS, and carries no roles", async () => {
  const jwks = new URL("/.well-known/jwks.json", postern.server.apiUrl);
  const { payload } = await jwtVerify(user.token, createRemoteJWKSet(jwks), {
    issuer: postern.server.apiUrl,
    algorithms: ["ES256"],
  });
  expect(payload).toMatchObject({ sub: user.userId, sid: user.sessionId, exp: payload.iat + 900 });
  expect(Object.keys(payload).sort()).toEqual([
    "aud",
    "exp",
    "iat",
    "iss",
    "jti",
    "sid",
    "sub",
    "tid",
  ]);
  expect((await (await fetch(jwks)).json()).keys[0]).not.toHaveProperty("d");
});

test("the scheme's case does not matter", async () => {
  expect(await verdicts(`bEARER ${await sign(ours)}`)).toEqual(["OK", "OK"]);
});

test.each([
  ["that is no JWT", "nonsense"],
  ["of three dots", "..."],
  ["that is oversized", `${user.token}${"A".repeat(10_000)}`],
  ["that is cut short", user.token.slice(0, -8)],
  ["without a signature", `${head}.${body}.`],
  ["with alg none", `${encode({ ...header, alg: "none" })}.${body}.`],
  ["with a null header", `${encode(null)}.${body}.${signature}`],
  ["with altered claims", `${head}.${encode({ ...claims, sid: randomUUID() })}.${signature}`],
  ["signed by another key", await sign(theirs.privateKey)],
  [
    "that brings its own key",
    await sign(theirs.privateKey, {}, { jwk: theirs.publicKey.export({ format: "jwk" }) }),
  ],
  ["signed with HMAC", await sign(Buffer.alloc(32), {}, { alg: "HS256" })],
  ["with an unknown key id", await sign(ours, {}, { kid: randomUUID() })],
  ["with SQL as its key id", await sign(ours, {}, { kid: "' or true --" })],
  ["of another type", await sign(ours, {}, { typ: "JWT" })],
  ["for another audience", await sign(ours, { aud: "other" })],
  ["that is not valid yet", await sign(ours, { nbf: claims.exp })],
  ["whose expiry is text", await sign(ours, { exp: `${claims.exp}` })],
  ["whose claims are no object", `${head}.${encode(7)}.${signature}`],
  ["whose signature is all zeros", `${head}.${body}.${"A".repeat(86)}`],
  ["without an expiry", await sign(ours, { exp: undefined })],
  ["without a session", await sign(ours, { sid: undefined })],
  ["that is a refresh token", user.refreshToken],
  ["that is a sidecar's", SECRETS.sidecarToken],
  ["sent twice", `${user.token},Bearer ${user.token}`],
])("a token %s is refused by the server and the sidecar", async (_, token) => {
  expect(await verdicts(`Bearer ${token}`)).toEqual(["TOKEN_INVALID", "TOKEN_INVALID"]);
});

test.each(["", "Bearer", "Basic YTpi", user.token])(
  "%#: anything but Bearer is no credential",
  async (value) => {
    expect(await verdicts(value)).toEqual(["CREDENTIAL_MISSING", "CREDENTIAL_MISSING"]);
  },
);

test("a token expires at its very instant, warm or cold", async () => {
  const cold = await sign(ours);
  postern.clock.advance(15 * MINUTE - 1);
  await sidecar.leased();
  expect(await verdicts(`Bearer ${user.token}`)).toEqual(["OK", "OK"]);
  postern.clock.advance(1);
  for (const token of [user.token, cold]) {
    expect(await verdicts(`Bearer ${token}`)).toEqual(["TOKEN_EXPIRED", "TOKEN_EXPIRED"]);
  }
});

test("a token whose key is gone is refused, though both had cached the key", async () => {
  const { token } = await postern.signIn("analyst@acme.example");
  expect(await verdicts(`Bearer ${token}`)).toEqual(["OK", "OK"]);
  await postern.sql("delete from signing_keys");
  await expect.poll(() => verdicts(`Bearer ${token}`)).toEqual(["TOKEN_INVALID", "TOKEN_INVALID"]);
});
