import http from "node:http";
import { Code } from "@connectrpc/connect";
import { expect, test, vi } from "vitest";
import { packageFile } from "../../../../src/cli/package-file.ts";
import { Health } from "../../../../src/gen/grpc/health/v1/health_pb.ts";
import { listen } from "../../../../src/net/listen.ts";
import { BINDINGS } from "../../../../src/server/api/services.ts";
import { runTask } from "../../../../src/server/platform/jobs/scheduler.ts";
import { bearer, connectTo, outcome } from "../../../support/api.ts";
import { run } from "../../../support/cli.ts";
import { grpcClient } from "../../../support/network/grpc.ts";
import { request } from "../../../support/network/http.ts";
import { ANY_PORT, usePostern } from "../../../support/postern.ts";
import { SECRETS } from "../../../support/secrets.ts";
import { useSidecar } from "../../../support/sidecar.ts";

const spans = [];
const collector = await listen(
  http.createServer(async (sent, response) => {
    const { resourceSpans } = JSON.parse(Buffer.concat(await sent.toArray()));
    if (sent.url === "/v1/traces") spans.push(...resourceSpans[0].scopeSpans[0].spans);
    response.end("{}");
  }),
  ANY_PORT,
);
const postern = await usePostern();
postern.onStop(() => collector.close(0));
const server = await postern.startReplica({
  adminListen: ANY_PORT,
  otlpUrl: collector.url,
  tracePercent: 0,
});
const OWNER = { login: "owner@acme.example", password: SECRETS.demoPassword };

test("health answers over HTTP and gRPC, and metrics only on the admin port", async () => {
  const statusAt = async (url, path) => (await request(url, `GET ${path}`)).status;
  for (const url of [server.apiUrl, server.adminUrl])
    expect([await statusAt(url, "/healthz"), await statusAt(url, "/readyz")]).toEqual([200, 200]);
  expect((await request(server.apiUrl, "GET /metrics")).text).not.toContain("postern_calls");

  const grpc = grpcClient(server.grpcUrl);
  for (const service of ["", "postern.org.v1.OrgService"])
    expect((await grpc.call(Health.method.check, { service })).status).toBe(1);
  await expect(grpc.call(Health.method.check, { service: "other" })).rejects.toMatchObject({
    code: Code.NotFound,
  });
  grpc.close();
});

test("a tool that knows no proto lists the RPCs and calls one, by either version of reflection", async () => {
  const curl = (...args) =>
    run([
      packageFile("node_modules/.bin/buf"),
      "curl",
      "--protocol",
      "grpc",
      "--http2-prior-knowledge",
      ...args,
    ]);
  const listed = await curl("--reflect-protocol", "grpc-v1alpha", "--list-methods", server.grpcUrl);
  expect(listed.stdout.split("\n")).toEqual(
    expect.arrayContaining(
      BINDINGS.map(({ method }) => `${method.parent.typeName}/${method.name}`),
    ),
  );
  const url = `${server.grpcUrl}/postern.identity.v1.IdentityService/SignIn`;
  const called = await curl("--reflect-protocol", "grpc-v1", "--data", JSON.stringify(OWNER), url);
  expect(JSON.parse(called.stdout).session.userId).toBe(postern.users[OWNER.login]);
});

test("metrics count calls, barriers, leases and failing work, and name nobody", async () => {
  await useSidecar(postern);
  await postern.sql(
    "insert into leases values (gen_random_uuid(), 'gone', 0, now() - interval '1 minute')",
  );
  const { tokens } = await server.api.signIn(OWNER);
  await connectTo(server.apiUrl, bearer(tokens.accessToken)).signOut({});
  await outcome(server.api.signOut({}));
  const run = () => Promise.reject(new Error("broken"));
  await runTask(server.platform, { name: "broken", run });

  const { text } = await request(server.adminUrl, "GET /metrics");
  expect(text.split("\n")).toEqual(
    expect.arrayContaining([
      'postern_calls_total{rpc="postern.session.v1.SessionService/SignOut",reason="OK"} 1',
      'postern_calls_total{rpc="postern.session.v1.SessionService/SignOut",reason="CREDENTIAL_MISSING"} 1',
      'postern_sidecar_leases{state="live"} 1',
      'postern_sidecar_leases{state="lost"} 1',
      'postern_job_runs_total{job_name="broken",outcome="failed"} 1',
      "postern_calls_running 0",
      "postern_database_up 1",
    ]),
  );
  expect(text).toMatch(/^postern_barrier_seconds_count [1-9]/m);
  expect(text).toMatch(/^postern_jobs_waiting\{/m);
  expect(text).not.toMatch(/acme|[0-9a-f]{8}-[0-9a-f]{4}/);
});

test("a request's id is in its reply and its log line, also where it is no RPC", async () => {
  for (const line of [
    "GET /sso/none",
    "POST /oauth/token",
    "POST /postern.session.v1.SessionService/SignOut",
  ]) {
    const body = line.startsWith("POST") ? "{}" : undefined;
    const { headers } = await request(
      server.apiUrl,
      line,
      { "content-type": "application/json" },
      body,
    );
    const logged = () => postern.logLines.find((each) => each.includes(headers["x-request-id"]));
    expect(JSON.parse(await vi.waitUntil(logged))).toMatchObject({ msg: "call refused" });
  }
});

test("a caller's trace goes on through hashing, transactions and the wait for sidecars", async () => {
  const traceId = "0123456789abcdef".repeat(2);
  const traceparent = `00-${traceId}-${"1".repeat(16)}-01`;
  const { tokens } = await connectTo(server.apiUrl, { traceparent }).signIn(OWNER);
  await connectTo(server.apiUrl, { traceparent, ...bearer(tokens.accessToken) }).signOut({});
  await server.stop();

  expect(new Set(spans.map((span) => span.traceId))).toEqual(new Set([traceId]));
  const below = (id) => [
    ...new Set(spans.filter((span) => span.parentSpanId === id).map(({ name }) => name)),
  ];
  const calls = spans.filter(({ parentSpanId }) => parentSpanId === "1".repeat(16));
  expect(calls.map(({ name }) => name.split("/")[1])).toEqual(["SignIn", "SignOut"]);
  expect(below(calls[0].spanId)).toEqual(expect.arrayContaining(["hash", "transaction"]));
  expect(below(calls[1].spanId)).toContain("wait for sidecars");
  expect(JSON.stringify(spans)).not.toMatch(/acme|eyJ/);
  expect(postern.logLines.filter((line) => line.includes(traceId))).toHaveLength(2);
});
