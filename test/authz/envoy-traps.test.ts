import { once } from "node:events";
import { connect } from "node:net";
import { ConnectError, createClient } from "@connectrpc/connect";
import {
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
} from "@connectrpc/connect-node";
import { beforeAll, describe, expect, test } from "vitest";
import { Health } from "../../src/gen/grpc/health/v1/health_pb.ts";
import { bearer, refusal } from "../support/api.ts";
import { describeWithEnvoy, useEnvoy } from "../support/network/envoy.ts";
import { grpcClient } from "../support/network/grpc.ts";
import { cookieFor, usePostern } from "../support/postern.ts";
import { useRoutes } from "../support/routes.ts";
import { useSidecar } from "../support/sidecar.ts";

const routesFile = useRoutes([
  { name: "named", action: "billing:manage" },
  { hosts: ["admin.test"], path: "/*", action: "billing:manage" },
  { path: "/admin/*", access: "session", audit: true },
  { grpc: "grpc.health.v1.Health/*", action: "billing:manage" },
  { path: "/*", access: "public" },
]);
const postern = await usePostern();
const sidecar = await useSidecar(postern, { routesFile });
const owner = await postern.signIn("owner@acme.example");
const analyst = await postern.signIn("analyst@acme.example");
const cookie = await cookieFor(postern, "analyst@acme.example");

/** Sends header lines exactly as written, one character to a byte. */
async function sendRaw(url, lines) {
  const socket = connect(Number(new URL(url).port), "127.0.0.1");
  await once(socket, "connect");
  socket.write(
    `GET /admin HTTP/1.1\r\nhost: app.test\r\nconnection: close\r\n${lines.join("\r\n")}\r\n\r\n`,
    "latin1",
  );
  const text = Buffer.concat(await socket.toArray()).toString();
  return { status: Number(text.slice(9, 12)), text };
}

function addCorsAndNamedRoute({ host }) {
  const type = "type.googleapis.com/envoy.extensions.filters.http";
  host.typed_per_filter_config = {
    "envoy.filters.http.cors": {
      "@type": `${type}.cors.v3.CorsPolicy`,
      allow_origin_string_match: [{ exact: "https://app.test" }],
      allow_methods: "POST",
    },
  };
  const check_settings = { context_extensions: { postern_route: "named" } };
  host.routes.unshift({
    match: { prefix: "/named" },
    route: { cluster: "service" },
    typed_per_filter_config: {
      "envoy.filters.http.ext_authz": {
        "@type": `${type}.ext_authz.v3.ExtAuthzPerRoute`,
        check_settings,
      },
    },
  });
}

function dropEverySafeguard(config) {
  addCorsAndNamedRoute(config);
  Object.assign(config.manager, {
    normalize_path: false,
    merge_slashes: false,
    path_with_escaped_slashes_action: "KEEP_UNCHANGED",
    common_http_protocol_options: {},
  });
  Object.assign(config.extAuthz, {
    validate_mutations: false,
    encode_raw_headers: true,
    failure_mode_allow: true,
  });
}

describeWithEnvoy("through Envoy", () => {
  describe.each([
    ["as shipped", addCorsAndNamedRoute],
    ["with raw headers and none of its safeguards", dropEverySafeguard],
  ])("%s", (_, edit) => {
    let envoy: Awaited<ReturnType<typeof useEnvoy>>;
    beforeAll(async () => {
      envoy = await useEnvoy(postern, sidecar, edit);
    });

    test("no spelling of a protected path gets through as a public one", async () => {
      const paths = [
        "//admin",
        "/x/../admin",
        "/x/%2e%2e/admin",
        "/admin%2fx",
        "/x\\..\\admin",
        "/admin;x",
        "/admin%",
        "/%61dmin",
        "/ADMIN",
        "/admin?/../x",
      ];
      for (const path of paths)
        expect([400, 401, 403], path).toContain((await envoy.send(`GET ${path}`)).status);
    });

    test("forged headers are replaced or removed, never appended to", async () => {
      const forged = { "x-postern-user": ["a", "b"], "x-postern-roles": "admin" };
      expect((await envoy.send("GET /admin", analyst.token, forged)).json.headers).toEqual({
        "x-postern-user": analyst.userId,
        "x-postern-session": analyst.sessionId,
        "x-postern-tenant": analyst.tenantId,
      });
      expect(
        (await envoy.send("GET /", undefined, { x_postern_user: "a" })).json?.headers ?? {},
      ).toEqual({});
    });

    test("the cookie is found among two Cookie lines and kept from the upstream, whatever bytes are beside it", async () => {
      const { status, text } = await sendRaw(envoy.url, [
        "cookie: a=caf\xe9",
        `cookie: ${cookie}; b=2`,
        "x-note: \xff\xfe",
      ]);
      expect(status).toBe(200);
      expect(text).toContain('"cookie":"a=caf!; b=2"');
      expect((await envoy.send("GET /admin", analyst.token)).json.all).not.toHaveProperty(
        "authorization",
      );
    });

    test("two different credentials are refused", async () => {
      const token = `authorization: Bearer ${analyst.token}`;
      for (const second of [`authorization: Bearer ${owner.token}`, `cookie: ${cookie}`]) {
        expect((await sendRaw(envoy.url, [token, second])).status).toBe(401);
      }
    });

    test("the host is matched without its port or capitals, and Envoy can name a rule", async () => {
      expect((await envoy.send("GET /", analyst.token, { host: "Admin.TEST:8080" })).status).toBe(
        403,
      );
      expect([
        (await envoy.send("GET /named", analyst.token)).status,
        (await envoy.send("GET /named", owner.token)).status,
      ]).toEqual([403, 200]);
    });

    test("the logged address is the one that Envoy saw, not the one that the client claims", async () => {
      const user = await postern.signIn("floater@acme.example");
      await envoy.send("GET /admin", user.token, { "x-forwarded-for": "203.0.113.66" });
      await expect
        .poll(async () => (await owner.listAccessLog({ credentialId: user.sessionId })).entries)
        .toMatchObject([{ address: expect.stringMatching(/^(?!203\.0\.113\.66$)[\d.:a-f]+$/) }]);
    });

    test("a preflight needs no credential, and a plain OPTIONS does", async () => {
      const preflight = { origin: "https://app.test", "access-control-request-method": "POST" };
      expect([
        (await envoy.send("OPTIONS /admin", undefined, preflight)).status,
        (await envoy.send("OPTIONS /admin")).status,
      ]).toEqual([200, 401]);
    });

    test.each([
      ["Connect", createConnectTransport],
      ["gRPC", createGrpcTransport],
      ["gRPC-Web", createGrpcWebTransport],
    ])(
      "a %s caller is denied in its own protocol, with the reason",
      async (_name, createTransport) => {
        const client = createClient(
          Health,
          createTransport({ baseUrl: envoy.url, httpVersion: "1.1" }),
        );
        const accept = { accept: "text/html" };
        expect(await refusal(client.check({}))).toMatchObject({
          code: 16,
          reason: "CREDENTIAL_MISSING",
        });
        expect(
          await refusal(client.check({}, { headers: { ...bearer(analyst.token), ...accept } })),
        ).toMatchObject({ code: 7, reason: "PERMISSION_DENIED" });
      },
    );

    test("so are grpc-js and a Connect stream", async () => {
      const grpc = grpcClient(envoy.url);
      await expect(grpc.call(Health.method.check, {})).rejects.toMatchObject({
        code: 16,
        details: expect.stringContaining("Sign in"),
      });
      grpc.close();
      const streaming = {
        ...Health,
        methods: [{ ...Health.method.check, methodKind: "server_streaming" }],
      };
      const replies = createClient(
        streaming,
        createConnectTransport({ baseUrl: envoy.url, httpVersion: "1.1" }),
      ).check({});
      const error = await Array.fromAsync(replies).catch(ConnectError.from);
      expect(await refusal(Promise.reject(error))).toMatchObject({
        code: 16,
        reason: "CREDENTIAL_MISSING",
      });
    });

    test("only a page navigation is sent to sign in, with the way back", async () => {
      const navigation = { "sec-fetch-mode": "navigate", accept: "text/html" };
      const { status, headers } = await envoy.send("GET /admin/a?b=c%20d", undefined, navigation);
      const location = new URL(headers.location);
      expect([
        status,
        location.origin + location.pathname,
        location.searchParams.get("next"),
      ]).toEqual([302, `${postern.server.apiUrl}/sign-in`, `${envoy.url}/admin/a?b=c%20d`]);
      expect(
        (await envoy.send("GET /admin", undefined, { ...navigation, "sec-fetch-mode": "cors" }))
          .status,
      ).toBe(401);
      expect(await envoy.send("GET /named", undefined, { ...navigation, cookie })).toMatchObject({
        status: 403,
        text: expect.stringContaining("<h1>Not allowed"),
      });
    });
  });
});

test("a long list of roles is cut to what proxies allow", async () => {
  const user = await postern.newManagedUser(owner, "viewer");
  for (let i = 0; i < 40; i += 1) {
    const role = `role-${i}-`.padEnd(63, "x");
    await owner.createRole({ name: role });
    await owner.assignRole({ orgId: user.tenantId, userId: user.userId, role });
  }
  expect(
    (await sidecar.check("GET /admin", user.token)).headers["x-postern-roles"].split(","),
  ).toHaveLength(32);
  await expect(owner.createRole({ name: "rôle" })).rejects.toThrow("name must be");
});
