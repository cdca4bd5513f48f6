import { readFileSync, writeFileSync } from "node:fs";
import https from "node:https";
import { join } from "node:path";
import { credentials } from "@grpc/grpc-js";
import { beforeAll, describe, expect, inject, test, vi } from "vitest";
import { startChild } from "../../src/cli/dev/child.ts";
import { freePort } from "../../src/cli/dev/ports.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { SessionService } from "../../src/gen/postern/session/v1/session_service_pb.ts";
import { SnapshotService } from "../../src/gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { bearer } from "../support/api.ts";
import { run } from "../support/cli.ts";
import { useFolder } from "../support/folders.ts";
import { describeWithEnvoy } from "../support/network/envoy.ts";
import { grpcClient } from "../support/network/grpc.ts";
import { request, startEcho } from "../support/network/http.ts";
import { usePostern } from "../support/postern.ts";
import { SECRETS } from "../support/secrets.ts";
import { useSidecar } from "../support/sidecar.ts";

const folder = useFolder();
const postern = await usePostern();
const sidecar = await useSidecar(postern);
const analyst = await postern.signIn("analyst@acme.example");
const FORGED = { "x-postern-user": "forged", "x-postern-other": "forged" };
const ports = {};

const certificate = () => readFileSync(join(folder, "tls.crt"));

/** Envoy's command for a shipped file, with our certificate. */
function envoyWith(name, edit = (text) => text) {
  const text = readFileSync(packageFile(`deploy/envoy/${name}`), "utf8");
  writeFileSync(join(folder, name), edit(text.replaceAll("/etc/envoy/tls", folder)));
  return [inject("envoy"), "-c", join(folder, name), "--disable-hot-restart", "--concurrency", "1"];
}

async function startOnLoopback(name) {
  const [program, ...args] = envoyWith(name, (text) =>
    text.replace(
      /address: \S+, port_value: (\d+)/g,
      (_, port) => `address: 127.0.0.1, port_value: ${ports[port]}`,
    ),
  );
  const envoy = startChild(program, args, { name });
  postern.onStop(envoy.stop);
  await envoy.waitFor(/all dependencies initialized/);
}

function edge(host, line, headers = {}, body = undefined) {
  const [method, path] = line.split(" ");
  const target = { host: "127.0.0.1", port: ports[8443], servername: host, ca: certificate() };
  return new Promise((resolve, reject) => {
    https
      .request({ ...target, method, path, headers: { host, ...headers }, agent: false })
      .on("response", async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        resolve({ status: response.statusCode, headers: response.headers, text });
      })
      .on("error", reject)
      .end(body);
  });
}

const FRONTS = {
  edge: (line, headers) => edge("app.example.com", line, headers),
  pod: (line, headers) =>
    request(`http://127.0.0.1:${ports[10000]}`, line, {
      host: "app.example.com",
      "x-forwarded-proto": "https",
      ...headers,
    }),
};

describeWithEnvoy("the shipped configurations, through Envoy", () => {
  beforeAll(async () => {
    const flags = "-x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=edge";
    const files = "-addext subjectAltName=DNS:*.example.com -keyout tls.key -out tls.crt";
    await run(`openssl req ${flags} ${files}`.split(" "), { cwd: folder });
    const echo = await startEcho();
    postern.onStop(() => echo.close(0));
    Object.assign(ports, {
      3000: echo.port,
      8080: new URL(postern.server.apiUrl).port,
      8081: new URL(postern.server.grpcUrl).port,
      9191: new URL(sidecar.url).port,
      8000: await freePort(),
      8443: await freePort(),
      10000: await freePort(),
    });
    await Promise.all(["edge.yaml", "sidecar.yaml"].map(startOnLoopback));
    for (const send of Object.values(FRONTS))
      await vi.waitFor(() => send("GET /public"), { timeout: 20_000 });
  });

  test.each(["envoy.yaml", "edge.yaml", "sidecar.yaml"])("%s is valid", async (name) => {
    const { status, stderr } = await run([...envoyWith(name), "--mode", "validate"]);
    expect(status, stderr).toBe(0);
    expect(stderr).not.toMatch(/deprecated/i);
  });

  test("the edge serves Postern's pages and API over TLS, and redirects plain HTTP", async () => {
    expect(await edge("id.example.com", "GET /sign-in")).toMatchObject({
      status: 200,
      headers: {
        "content-type": expect.stringContaining("text/html"),
        "strict-transport-security": "max-age=31536000",
      },
    });
    const { text } = await edge(
      "id.example.com",
      "POST /postern.session.v1.SessionService/GetCurrentSession",
      { ...bearer(analyst.token), "content-type": "application/json" },
      "{}",
    );
    expect(JSON.parse(text).session.id).toBe(analyst.sessionId);
    expect(
      await request(`http://127.0.0.1:${ports[8000]}`, "GET /a?b", { host: "id.example.com" }),
    ).toMatchObject({ status: 301, headers: { location: "https://id.example.com/a?b" } });
    expect((await edge("other.example.com", "GET /public")).status).toBe(404);
  });

  test("the edge carries gRPC", async () => {
    const client = grpcClient(`127.0.0.1:${ports[8443]}`, credentials.createSsl(certificate()), {
      "grpc.ssl_target_name_override": "id.example.com",
      "grpc.default_authority": "id.example.com",
    });
    postern.onStop(client.close);
    const method = SessionService.method.getCurrentSession;
    const { session } = await client.call(method, {}, bearer(analyst.token));
    expect(session.id).toBe(analyst.sessionId);
  });

  test("of the snapshot service, the edge passes on only what is meant for staff", async () => {
    const headers = { ...bearer(SECRETS.sidecarToken), "content-type": "application/json" };
    const reached = [];
    for (const { name } of SnapshotService.methods) {
      const line = `POST /${SnapshotService.typeName}/${name}`;
      const response = await edge("id.example.com", line, headers, "{}");
      if (response.headers["x-request-id"]) reached.push(name);
    }
    expect(reached).toEqual(["ListSidecars"]);
  });

  describe.each(Object.entries(FRONTS))("at the %s", (_, send) => {
    test("a caller is named or refused, and forged headers never arrive", async () => {
      const received = async (...sent) => JSON.parse((await send(...sent)).text).headers;
      const named = await received("GET /me", { ...FORGED, ...bearer(analyst.token) });
      expect(named["x-postern-user"]).toBe(analyst.userId);
      expect(Object.values(named)).not.toContain("forged");
      expect(await received("GET /public", FORGED)).toEqual({});
      expect(await send("GET /me", FORGED)).toMatchObject({
        status: 401,
        headers: { "x-postern-reason": "ERROR_REASON_CREDENTIAL_MISSING" },
      });
    });

    test("a browser is sent to sign in, with an HTTPS way back", async () => {
      const { headers } = await send("GET /me", {
        accept: "text/html",
        "sec-fetch-mode": "navigate",
      });
      expect(new URL(headers.location).searchParams.get("next")).toBe("https://app.example.com/me");
    });
  });

  test("without the sidecar, services are closed and Postern stays open", async () => {
    await sidecar.stop();
    for (const send of Object.values(FRONTS))
      expect((await send("GET /me", bearer(analyst.token))).status).toBe(503);
    expect((await edge("id.example.com", "GET /sign-in")).status).toBe(200);
  });
});
