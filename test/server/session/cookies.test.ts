import { UnsecuredJWT } from "jose";
import { expect, test } from "vitest";
import { bearer } from "../../support/api.ts";
import { request } from "../../support/network/http.ts";
import { usePostern } from "../../support/postern.ts";
import { SECRETS } from "../../support/secrets.ts";
import { useSidecar } from "../../support/sidecar.ts";

const postern = await usePostern({
  allowedOrigins: ["https://*.acme.example", "http://localhost:*"],
  cookieDomain: "acme.example",
});
const sidecar = await useSidecar(postern);
const { apiUrl } = postern.server;

const SIGN_IN = "identity.v1.IdentityService/SignIn";
const CURRENT = "session.v1.SessionService/GetCurrentSession";
const WRITE = "POST /orgs/denver-is/artifacts";
const credentials = {
  login: "analyst@acme.example",
  password: SECRETS.demoPassword,
  useCookie: true,
};
const defined = (headers) =>
  Object.fromEntries(Object.entries(headers).filter(([, value]) => value !== undefined));
const call = (rpc, headers, body = {}) =>
  request(
    apiUrl,
    `POST /postern.${rpc}`,
    defined({ "content-type": "application/json", origin: apiUrl, ...headers }),
    JSON.stringify(body),
  );
const cookieOf = (reply) =>
  reply.headers["set-cookie"].find((line) => line.startsWith("postern_session=")).split(";")[0];
const signIn = async (headers = {}) => cookieOf(await call(SIGN_IN, headers, credentials));

test("a browser gets cookies that scripts cannot read, and no token", async () => {
  const reply = await call(SIGN_IN, {}, credentials);
  expect(reply.text).not.toMatch(/token/i);
  expect(reply.headers["set-cookie"].map((line) => line.replace(/=[^;]+/, ""))).toEqual([
    "postern_device; Path=/; HttpOnly; SameSite=Lax; Secure; Max-Age=34560000",
    "postern_session; Path=/; HttpOnly; SameSite=Lax; Secure; Domain=acme.example",
  ]);
  const remembered = await call(SIGN_IN, {}, { ...credentials, rememberMe: true });
  expect(remembered.headers["set-cookie"][1]).toContain("Max-Age=1209600");
});

test("signing out clears the cookie, and a warm sidecar denies it", async () => {
  const cookie = await signIn();
  expect(await sidecar.outcome("GET /me", undefined, { cookie: `a=1,b=2; ${cookie}` })).toBe("OK");
  const reply = await call("session.v1.SessionService/SignOut", { cookie });
  expect(reply.headers["set-cookie"]).toEqual([
    expect.stringMatching(/^postern_session=;.*Max-Age=0$/),
  ]);
  expect(await sidecar.outcome("GET /me", undefined, { cookie })).toBe("SESSION_ENDED");
});

test("a new sign-in or a switch ends the session of the cookie that it replaces", async () => {
  const first = await signIn();
  const second = await signIn({ cookie: first });
  const third = cookieOf(
    await call("session.v1.SessionService/SwitchTenant", { cookie: second }, { tenant: "acme" }),
  );
  const reasons = await Promise.all(
    [first, second, third].map(async (cookie) => (await call(CURRENT, { cookie })).reason),
  );
  expect(reasons).toEqual(["SESSION_ENDED", "SESSION_ENDED", undefined]);
});

const cookie = await signIn();

test.each([
  ["https://app.acme.example", true],
  ["https://a.b.acme.example", true],
  ["http://localhost:5173", true],
  ["https://acme.example", false],
  ["http://app.acme.example", false],
  ["https://evilacme.example", false],
  ["https://app.acme.example.evil.example", false],
  ["https://app.acme.example:444", false],
  ["null", false],
  [undefined, false],
])("the origin %s is trusted: %s, by the API and the sidecar alike", async (origin, trusted) => {
  const reason = trusted ? undefined : "ORIGIN_REFUSED";
  const reply = await call(CURRENT, { cookie, origin });
  expect([reply.reason, reply.headers["access-control-allow-origin"]]).toEqual([
    reason,
    trusted ? origin : undefined,
  ]);
  expect((await call(SIGN_IN, { origin }, credentials)).reason).toBe(reason);
  expect(await sidecar.outcome(WRITE, undefined, defined({ cookie, origin }))).toBe(reason ?? "OK");
  expect((await request(apiUrl, `OPTIONS /postern.${CURRENT}`, defined({ origin }))).status).toBe(
    trusted ? 204 : 403,
  );
});

test("the sidecar trusts a service's own origin, and guards WebSockets but not plain reads", async () => {
  const evil = { cookie, origin: "https://evil.example" };
  expect(await sidecar.outcome(WRITE, undefined, { cookie, origin: "https://app.test" })).toBe(
    "OK",
  );
  expect(await sidecar.outcome("GET /me", undefined, evil)).toBe("OK");
  expect(await sidecar.outcome("GET /me", undefined, { ...evil, upgrade: "websocket" })).toBe(
    "ORIGIN_REFUSED",
  );
});

test("two credentials, an altered cookie and a credential in the wrong place are refused", async () => {
  const { token } = await postern.signIn("owner@acme.example");
  const altered = cookie.slice(0, -20) + (cookie.at(-20) === "A" ? "B" : "A") + cookie.slice(-19);
  for (const [headers, reason] of [
    [{ cookie, ...bearer(token) }, "CREDENTIAL_AMBIGUOUS"],
    [{ cookie: `${cookie}; ${await signIn()}` }, "CREDENTIAL_AMBIGUOUS"],
    [{ cookie: altered }, "TOKEN_INVALID"],
    [{ cookie: `postern_session=${token}` }, "TOKEN_INVALID"],
    [bearer(cookie.split("=")[1]), "TOKEN_INVALID"],
  ]) {
    expect([
      (await call(CURRENT, headers)).reason,
      await sidecar.outcome("GET /me", undefined, headers),
    ]).toEqual([reason, reason]);
  }
});

/** What the API and the sidecar each make of a request that can change something. */
async function outcomes(headers) {
  const all = { origin: "https://app.acme.example", ...headers };
  const { reason = "OK" } = await call(CURRENT, all);
  return [reason, await sidecar.outcome(WRITE, undefined, all)];
}

test.each([
  ["an opaque token", "4f9c2e"],
  ["another issuer's JWT", new UnsecuredJWT({ sub: "someone" }).encode()],
])("beside the cookie, %s is the application's own", async (_, token) => {
  const headers = { cookie, ...bearer(token) };
  expect(await outcomes(headers)).toEqual(["OK", "OK"]);
  expect((await sidecar.check("GET /me", undefined, headers)).removed).toEqual(["cookie"]);
  // The token does not excuse the cookie from the check of the origin.
  expect(await outcomes({ ...headers, origin: "https://evil.example" })).toEqual([
    "ORIGIN_REFUSED",
    "ORIGIN_REFUSED",
  ]);
});

test.each([
  ["null", "same-origin", "OK"],
  ["null", "same-site", "ORIGIN_REFUSED"],
  ["null", "cross-site", "ORIGIN_REFUSED"],
  ["null", "none", "ORIGIN_REFUSED"],
  ["https://evil.example", "same-origin", "ORIGIN_REFUSED"],
])("the origin %s with Sec-Fetch-Site %s gives %s", async (origin, site, expected) => {
  expect(await outcomes({ cookie, origin, "sec-fetch-site": site })).toEqual([expected, expected]);
});

test("of several cookies, the one whose session is alive counts, in either order", async () => {
  const ended = await signIn();
  const live = await signIn({ cookie: ended });
  for (const both of [`${ended}; ${live}`, `${live}; ${ended}`, `postern_session=junk; ${live}`])
    expect(await outcomes({ cookie: both })).toEqual(["OK", "OK"]);
  await call("session.v1.SessionService/SignOut", { cookie: live });
  expect(await outcomes({ cookie: `${ended}; ${live}` })).toEqual([
    "SESSION_ENDED",
    "SESSION_ENDED",
  ]);
});

test.each([SIGN_IN, "session.v1.SessionService/SignOut"])(
  "%s ends the sessions of two live cookies, and removes the host's own cookie",
  async (rpc) => {
    const held = [await signIn(), await signIn()];
    const reply = await call(rpc, { cookie: held.join("; ") }, rpc === SIGN_IN ? credentials : {});
    expect(reply.headers["set-cookie"]).toContain(
      "postern_session=; Path=/; HttpOnly; SameSite=Lax; Secure; Max-Age=0",
    );
    for (const each of held)
      expect(await outcomes({ cookie: each })).toEqual(["SESSION_ENDED", "SESSION_ENDED"]);
  },
);
