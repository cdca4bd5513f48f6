import { chmodSync } from "node:fs";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { beforeAll, describe, expect, inject, test, vi } from "vitest";
import { startChild } from "../../src/cli/dev/child.ts";
import { freePort } from "../../src/cli/dev/ports.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { bearer } from "../support/api.ts";
import { useEnvoy } from "../support/envoy.ts";
import { useFolder } from "../support/folders.ts";
import { request, startEcho } from "../support/http.ts";
import { ANY_PORT, cookieFor, usePostern } from "../support/postern.ts";
import { useSidecar } from "../support/sidecar.ts";

const folder = useFolder();
// Started as root, nginx runs its workers as another user.
chmodSync(folder, 0o755);
const postern = await usePostern();
const sidecar = await useSidecar(postern, { httpListen: ANY_PORT });
const cookie = await cookieFor(postern, "analyst@acme.example");

/** Starts a proxy on our shipped file, with only the ports changed. */
async function startProxy(name, shipped, argumentsFor) {
  const [port, echo] = [await freePort(), await startEcho()];
  const ports = { 10000: port, 9192: new URL(sidecar.httpUrl).port, 3000: echo.port };
  const file = join(folder, name);
  await writeFile(
    file,
    (await readFile(packageFile(shipped), "utf8")).replace(
      /:(10000|9192|3000)\b/g,
      (_, old) => `:${ports[old]}`,
    ),
  );
  const child = startChild(inject(name), await argumentsFor(file), { name, env: { HOME: folder } });
  postern.onStop(() => Promise.all([child.stop(), echo.close(0)]));
  const url = `http://127.0.0.1:${port}`;
  await Promise.race([
    vi.waitFor(() => request(url, "GET /public"), 20_000),
    child.ended.then((error) => Promise.reject(error)),
  ]);
  return url;
}

const PROXIES = {
  nginx: () =>
    startProxy("nginx", "deploy/nginx/postern.conf", async (file) => {
      const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map((kind) => `${kind}_temp_path ${folder}/${kind};`)
        .join(" ");
      await writeFile(
        `${file}.main`,
        `daemon off; pid ${file}.pid; events {} http { access_log off; ${temporary} include ${file}; }`,
      );
      return ["-e", "stderr", "-c", `${file}.main`];
    }),
  caddy: () =>
    startProxy("caddy", "deploy/caddy/Caddyfile", async (file) => {
      await writeFile(`${file}.main`, `{\n admin off\n}\nimport ${file}\n`);
      return ["run", "--adapter", "caddyfile", "--config", `${file}.main`];
    }),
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

for (const [name, startIt] of Object.entries(PROXIES)) {
  describe.runIf(inject(name))(`behind ${name}`, () => {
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
