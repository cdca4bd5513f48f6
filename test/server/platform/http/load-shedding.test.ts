import net from "node:net";
import { expect, inject, test, vi } from "vitest";
import { listen } from "../../../../src/net/listen.ts";
import { assertSafeCookies } from "../../../../src/server/platform/start-up-checks.ts";
import { bearer, connectTo, outcome, refusal } from "../../../support/api.ts";
import { request } from "../../../support/network/http.ts";
import { ANY_PORT, usePostern } from "../../../support/postern.ts";
import { useSidecar } from "../../../support/sidecar.ts";

const postern = await usePostern();
const owner = await postern.signIn("owner@acme.example");
const ownerAt = ({ apiUrl }) => connectTo(apiUrl, bearer(owner.token));
const readiness = async ({ apiUrl }) => (await request(apiUrl, "GET /readyz")).status;

/** Calls that read assets wait until the result is called. */
async function blockAssets() {
  const client = await postern.owner.connect();
  await client.query("begin; lock table assets");
  return async () => {
    await client.query("rollback");
    client.release();
  };
}
const listAssets = (server) => ownerAt(server).listAvailableAssets({ orgId: owner.tenantId });
const running = (server, calls) => vi.waitUntil(() => server.platform.load.calls === calls, 20_000);

test("a full server refuses calls with a retry time, and still signs people out and serves sidecars", async () => {
  const server = await postern.startReplica({ maxCalls: 2 });
  const leaver = await postern.signIn("manager@acme.example");
  const unblock = await blockAssets();
  const waiting = [listAssets(server), listAssets(server)].map(outcome);
  await running(server, 2);

  const { reason, retryAfterSeconds } = await refusal(ownerAt(server).listOrgs({}));
  expect([reason, retryAfterSeconds >= 1]).toEqual(["OVERLOADED", true]);
  expect(await request(server.apiUrl, "POST /oauth/token")).toMatchObject({
    status: 503,
    headers: { "retry-after": expect.stringMatching(/^[1-3]$/) },
  });
  const sidecar = await useSidecar(postern, { server: new URL(server.grpcUrl) });
  expect(await sidecar.outcome("GET /me", leaver.token)).toBe("OK");
  await connectTo(server.apiUrl, bearer(leaver.token)).signOut({});
  expect(await sidecar.outcome("GET /me", leaver.token)).toBe("SESSION_ENDED");
  expect(await readiness(server)).toBe(200);

  await Promise.all([unblock(), sidecar.stop()]);
  expect(await Promise.all(waiting)).toEqual(["OK", "OK"]);
  expect(await outcome(ownerAt(server).listOrgs({}))).toBe("OK");
  await server.stop();
});

test("sidecars keep their leases while slow calls hold every connection", async () => {
  const server = await postern.startReplica({ databasePoolSize: 2, lease: 1000 });
  const sidecar = await useSidecar(postern, { server: new URL(server.grpcUrl) });
  const unblock = await blockAssets();
  const waiting = [1, 2, 3].map(() => outcome(listAssets(server)));
  await vi.waitUntil(() => server.platform.connectionShares.waiting() > 0, 20_000);
  const [{ now }] = await postern.sql("select now()");
  const renewed =
    "select from leases where not released and expires_at > $1::timestamptz + interval '1.5 s'";
  await expect.poll(async () => (await postern.sql(renewed, [now])).length).toBe(1);
  await Promise.all([unblock(), sidecar.stop(), ...waiting]);
  await server.stop();
});

test("requests that were queued on a connection give up their places when it is cut", async () => {
  const { port } = new URL(postern.server.apiUrl);
  const socket = net.connect(port, "127.0.0.1");
  const blocker = await postern.owner.connect();
  await blocker.query("begin; lock table sso_connections");
  socket.write(`GET /sso/${owner.userId}/metadata HTTP/1.1\r\nhost: a\r\n\r\n`.repeat(3));
  await running(postern.server, 3);
  socket.destroy();
  await expect.poll(() => postern.server.platform.load.calls).toBe(0);
  await blocker.query("rollback");
  blocker.release();
});

test("a stopping server reports it, serves on while it drains, and finishes what it began", async () => {
  const server = await postern.startReplica({ drain: 1500 });
  const unblock = await blockAssets();
  const stopped = server.stop();
  expect(await readiness(server)).toBe(503);
  const late = outcome(listAssets(server));
  await running(server, 1);
  await vi.waitUntil(() => server.platform.stopping.aborted, 20_000);
  await unblock();
  expect(await late).toBe("OK");
  await stopped;
  await expect(readiness(server)).rejects.toThrow("ECONNREFUSED");
});

test("a query that waits too long is refused, as is one to a frozen database, and the server recovers", async () => {
  const url = new URL(postern.databaseUrl);
  const target = { host: url.hostname, port: Number(url.port) };
  const sockets = new Set();
  let frozen = false;
  const relay = await listen(
    net.createServer((ours) => {
      const theirs = net.connect(target);
      sockets.add(ours);
      for (const [from, to] of [
        [ours, theirs],
        [theirs, ours],
      ]) {
        from.on("data", (bytes) => frozen || to.write(bytes));
        from.on("close", () => to.destroy()).on("error", () => {});
      }
    }),
    ANY_PORT,
  );
  postern.onStop(() => relay.close(0));
  url.port = `${relay.port}`;
  const server = await postern.startReplica({ databaseUrl: url.href, queryTimeout: 1000 });

  const unblock = await blockAssets();
  expect(await refusal(listAssets(server))).toMatchObject({
    reason: "UNAVAILABLE",
    retryAfterSeconds: 1,
  });
  await unblock();

  frozen = true;
  expect(await Promise.all([outcome(listAssets(server)), readiness(server)])).toEqual([
    "UNAVAILABLE",
    503,
  ]);
  expect((await request(server.apiUrl, "GET /healthz")).status).toBe(200);
  frozen = false;
  for (const socket of sockets) socket.destroy();
  await expect.poll(() => outcome(listAssets(server))).toBe("OK");
  await expect.poll(() => readiness(server)).toBe(200);
  await server.stop();
});

test("the server refuses a login that bypasses row-level security, and says what to use", async () => {
  const url = new URL(inject("superuserUrl"));
  url.pathname = new URL(postern.databaseUrl).pathname;
  await expect(postern.startReplica({ databaseUrl: url.href })).rejects.toThrow(
    /role postgres bypasses row-level security.*create role postern_serve/,
  );
});

test.each([
  ["http://localhost:8080", "0.0.0.0", true],
  ["http://[::1]:8080", "::", true],
  [undefined, "127.0.0.1", true],
  [undefined, "0.0.0.0", false],
  ["http://id.example.com", "127.0.0.1", false],
  ["http://127.0.0.1.example.com", "127.0.0.1", false],
])("insecure cookies at %s, listening on %s, are allowed: %s", (publicUrl, host, allowed) => {
  const start = () => assertSafeCookies({ insecureCookies: true, publicUrl }, { host, port: 0 });
  if (allowed) expect(start).not.toThrow();
  else expect(start).toThrow("Serve Postern over https");
});
