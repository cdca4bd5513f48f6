import { beforeAll, describe, expect, inject, test } from "vitest";
import { bearer } from "../support/api.ts";
import { useEnvoy } from "../support/network/envoy.ts";
import { request, startEcho } from "../support/network/http.ts";
import { PROXIES, useProxy } from "../support/network/proxies.ts";
import { ANY_PORT, cookieFor, usePostern } from "../support/postern.ts";
import { RELEASED } from "../support/released.ts";
import { useSidecar } from "../support/sidecar.ts";

const postern = await usePostern();
const sidecar = await useSidecar(postern, { httpListen: ANY_PORT });
const cookie = await cookieFor(postern, "analyst@acme.example");
const service = await startEcho();
postern.onStop(() => service.close(0));

const start = async (proxy, options) =>
  (await useProxy(postern, proxy, { sidecar, service, ...options })).url;
const asReleased = { commit: RELEASED["0.1.0"] };
const ROUTER = `
  routers: { all: { rule: "PathPrefix(\`/\`)", middlewares: [postern], service: service } }
  services: { service: { loadBalancer: { servers: [{ url: "http://127.0.0.1:3000" }] } } }`;

/** By a name that starts with the program's. */
const SETUPS = {
  nginx: () => start(PROXIES.nginx),
  "nginx with the file of release 0.1.0": () =>
    start({ ...PROXIES.nginx, files: PROXIES.nginx.files.slice(0, 1) }, asReleased),
  caddy: () => start(PROXIES.Caddy),
  "caddy-2.11.1": () => start(PROXIES["Caddy 2.11.1"]),
  traefik: () => start(PROXIES.Traefik),
  "traefik with the middleware alone": () =>
    start(
      { ...PROXIES.Traefik, files: ["deploy/traefik/postern.yaml"] },
      { edit: (text) => text + ROUTER },
    ),
  async envoy() {
    const { url } = await useEnvoy(
      postern,
      { url: sidecar.httpUrl },
      ({ extAuthz, authzCluster }) => {
        extAuthz.grpc_service = undefined;
        authzCluster.typed_extension_protocol_options = undefined;
        extAuthz.allowed_headers = { patterns: [{ safe_regex: { regex: ".*" } }] };
        extAuthz.http_service = {
          server_uri: { uri: "http://postern", cluster: "postern_authz", timeout: "2s" },
          path_prefix: "/envoy",
          authorization_response: {
            allowed_upstream_headers: { patterns: [{ prefix: "x-postern-" }, { exact: "cookie" }] },
          },
        };
      },
    );
    return url;
  },
};

const present = (headers) =>
  Object.fromEntries(Object.entries(headers).filter(([, value]) => value !== ""));

for (const [name, startIt] of Object.entries(SETUPS)) {
  describe.runIf(inject(name.split(" ")[0]))(`behind ${name}`, () => {
    let url = "";
    beforeAll(async () => {
      url = await startIt();
    });

    test("the upstream gets the caller's identity, and no forged header or credential, until sign-out", async () => {
      const user = await postern.signIn("analyst@acme.example");
      const headers = {
        ...bearer(user.token),
        "x-postern-user": "forged",
        "x-postern-impersonator": "forged",
        "x-postern-acting-parent": "forged",
        "x-postern-client": "forged",
        cookie: "a=1",
      };
      const { json } = await request(url, "POST /orgs/denver-is/artifacts?x=1", headers);
      expect(present(json.headers)).toEqual({
        "x-postern-user": user.userId,
        "x-postern-session": user.sessionId,
        "x-postern-tenant": user.tenantId,
        "x-postern-org": postern.orgs["denver-is"],
        "x-postern-roles": "user",
      });
      expect([json.all.authorization || undefined, json.all.cookie]).toEqual([undefined, "a=1"]);
      expect(await request(url, "POST /orgs/sf/artifacts", headers)).toMatchObject({
        status: 403,
        reason: "PERMISSION_DENIED",
      });
      await user.signOut({});
      expect(await request(url, "GET /me", headers)).toMatchObject({
        status: 401,
        reason: "SESSION_ENDED",
      });
    });

    test("no forged header arrives on a public route, whatever its name", async () => {
      expect(
        present((await request(url, "GET /public", { "x-postern-user": "forged" })).json.headers),
      ).toEqual({});
      expect(
        (await request(url, "GET /public", { "x-postern-invented": "forged" })).json?.headers ?? {},
      ).toEqual({});
      const { json } = await request(url, "GET /public", { "x-postern-orgs": "forged" });
      expect(present(json?.headers ?? {})).toEqual({});
    });

    test("another proxy's headers choose no rule", async () => {
      const forged = {
        "x-original-url": "http://a/public",
        "x-original-method": "GET",
        "x-forwarded-uri": "/public",
        "x-forwarded-method": "GET",
      };
      expect((await request(url, "GET /me", forged)).status).toBe(401);
    });

    test("a browser is sent to sign in, its cookie stays with the proxy, and its WebSockets are guarded", async () => {
      const { status, headers } = await request(url, "GET /me?a=b", { accept: "text/html" });
      expect([status, new URL(headers.location).searchParams.get("next")]).toEqual([
        302,
        `${url}/me?a=b`,
      ]);
      expect((await request(url, "GET /me", { cookie: `a=1; ${cookie}` })).json.all.cookie).toBe(
        "a=1",
      );
      expect(
        (
          await request(url, "GET /me", {
            cookie,
            origin: "https://evil.example",
            "sec-websocket-key": "x",
          })
        ).status,
      ).toBe(403);
    });

    test("a denial that gRPC-Web or Connect would send as a 200 does not read as an allow", async () => {
      for (const type of ["application/grpc-web+proto", "application/connect+json"]) {
        expect((await request(url, "GET /me", { "content-type": type })).status).toBe(401);
      }
    });
  });
}

test("Traefik's endpoint reads its own headers, and falls back on no others", async () => {
  const ask = (headers) => request(sidecar.httpUrl, "GET /traefik", headers);
  const allowed = await ask({ "x-forwarded-method": "GET", "x-forwarded-uri": "/me", cookie });
  expect(allowed).toMatchObject({
    status: 200,
    headers: {
      "x-postern-user": postern.users["analyst@acme.example"],
      "x-postern-org": "",
      cookie: "",
    },
  });
  expect(
    (await ask({ "x-original-url": "http://a/public", "x-original-method": "GET" })).status,
  ).toBe(400);
});

for (const name of ["Caddy", "Caddy 2.11.1"]) {
  test.runIf(inject(PROXIES[name].program))(
    `${name} with the file of release 0.1.0 still works, and a header that it might pass on is refused`,
    async () => {
      const url = await start(PROXIES[name], asReleased);
      const user = await postern.signIn("analyst@acme.example");
      const send = (line, forged) =>
        request(url, line, { ...bearer(user.token), [forged]: "forged" });
      const { json } = await send("GET /me", "x-postern-user");
      expect(json.headers["x-postern-user"]).toBe(user.userId);
      expect((await send("GET /public", "x-postern-user")).reason).toBe("INVALID_REQUEST");
      expect((await send("GET /me", "x-postern-impersonator")).reason).toBe("INVALID_REQUEST");
    },
  );
}
