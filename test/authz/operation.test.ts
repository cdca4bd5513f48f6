import { execFileSync } from "node:child_process";
import { randomBytes, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Code, ConnectError } from "@connectrpc/connect";
import { credentials } from "@grpc/grpc-js";
import { expect, onTestFinished, test } from "vitest";
import { recoverFromRestore } from "../../src/server/snapshot/after-restore.ts";
import { descendantsOf, POSTERN, post, start } from "../support/cli.ts";
import { useFolder } from "../support/folders.ts";
import { request } from "../support/network/http.ts";
import { useRelay } from "../support/network/relay.ts";
import { cookieFor, usePostern } from "../support/postern.ts";
import { SECRETS } from "../support/secrets.ts";
import { checkClient, DEMO_ROUTES, spawnSidecar, useSidecar } from "../support/sidecar.ts";

const folder = useFolder();
const postern = await usePostern({ lease: 2000 });
const signIn = () => postern.signIn("analyst@acme.example");
const ADMIN = ["--admin-listen", "127.0.0.1:0"];

async function spawned(flags) {
  const sidecar = await spawnSidecar(postern, postern.server.grpcUrl, flags);
  onTestFinished(sidecar.stop);
  return sidecar;
}

test("it reports its health, counts and decisions, and drains on SIGTERM", async () => {
  const sidecar = await spawned([...ADMIN, "--decision-log", "denials", "--drain-delay", "2s"]);
  const get = (path) => request(sidecar.admin, `GET ${path}`);
  const { token } = await signIn();
  await sidecar.check("GET /me", token);
  await sidecar.check("POST /orgs/sf/billing?private=1", token);
  const { text } = await get("/metrics");
  for (const line of [
    'allowed_total{worker="0"} 1',
    'denied_total{worker="0",reason="PERMISSION_DENIED"} 1',
    'loads_total{worker="0"} 1',
    'ready{worker="0"} 1',
  ]) {
    expect(text).toContain(`postern_authz_${line}`);
  }
  const [line] = await sidecar.waitFor(/^.*"allowed".*$/m);
  expect(JSON.parse(line)).toMatchObject({
    allowed: false,
    reason: "PERMISSION_DENIED",
    rule: "/orgs/{org}/billing",
  });
  expect(line).not.toMatch(/private|Bearer/);

  sidecar.process.kill("SIGTERM");
  await expect.poll(async () => (await get("/readyz")).status).toBe(503);
  expect([(await get("/healthz")).status, await sidecar.outcome("GET /me", token)]).toEqual([
    200,
    "OK",
  ]);
  await expect.poll(() => sidecar.process.exitCode).toBe(0);
});

test("each worker holds a lease of its own, and one that dies is replaced", async () => {
  const staff = await postern.newStaff();
  const held = async () =>
    (await staff.listSidecars({})).sidecars.filter(({ holdsLease }) => holdsLease).length;
  const sidecar = await spawned([...ADMIN, "--workers", "2"]);
  expect(await held()).toBe(2);
  const clients = [1, 2, 3, 4].map(() => checkClient(sidecar.url));
  const user = await signIn();
  const everywhere = async () =>
    new Set(await Promise.all(clients.map((client) => client.outcome("GET /me", user.token))));
  expect(await everywhere()).toEqual(new Set(["OK"]));
  expect(
    (await request(sidecar.admin, "GET /metrics")).text.match(/cached_credentials\{.*\} 1/g),
  ).toHaveLength(2);
  await user.signOut({});
  expect(await everywhere()).toEqual(new Set(["SESSION_ENDED"]));
  for (const client of clients) client.close();

  process.kill(descendantsOf(sidecar.process.pid)[0], "SIGKILL");
  for (const status of [503, 200])
    await expect
      .poll(async () => (await request(sidecar.admin, "GET /readyz")).status)
      .toBe(status);
  await sidecar.stop();
  await expect.poll(held).toBe(0);
});

test("it listens on a Unix socket, also one that a killed sidecar left behind", async () => {
  const listen = ["--listen", `unix:${join(folder, "authz.sock")}`];
  const first = await spawned(listen);
  first.process.kill("SIGKILL");
  await first.stop();
  expect(await (await spawned(listen)).outcome("GET /me", (await signIn()).token)).toBe("OK");
});

test("both of its sides can demand mutual TLS", async () => {
  const file = (name) => join(folder, name);
  const certify = (name, ...signer) =>
    execFileSync(
      "openssl",
      [
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-subj",
        `/CN=${name}`,
        "-addext",
        "subjectAltName=DNS:localhost",
        "-keyout",
        file(`${name}.key`),
        "-out",
        file(`${name}.pem`),
        ...signer,
      ],
      { stdio: "ignore" },
    );
  certify("ca");
  certify("ours", "-CA", file("ca.pem"), "-CAkey", file("ca.key"));
  certify("stranger");
  const tls = [
    "--tls-cert",
    file("ours.pem"),
    "--tls-key",
    file("ours.key"),
    "--tls-client-ca",
    file("ca.pem"),
  ];
  const showing = (name) =>
    credentials.createSsl(
      ...["ca.pem", ...(name ? [`${name}.key`, `${name}.pem`] : [])].map((each) =>
        readFileSync(file(each)),
      ),
    );
  const byName = (url) => url.replace("127.0.0.1", "localhost");

  const env = { DATABASE_URL: postern.databaseUrl, POSTERN_MASTER_KEY: SECRETS.masterKey };
  const { grpc } = await start(
    [...POSTERN, "serve", "--api-listen", "127.0.0.1:0", "--grpc-listen", "127.0.0.1:0", ...tls],
    { env },
  ).ready();
  const authz = [
    ...POSTERN,
    "authz",
    "--server",
    byName(grpc),
    "--token",
    SECRETS.sidecarToken,
    "--routes",
    DEMO_ROUTES,
    "--listen",
    "127.0.0.1:0",
    "--server-ca",
    file("ca.pem"),
  ];
  const uncertified = start(authz);
  const url = byName(
    (
      await start([
        ...authz,
        ...tls,
        "--client-cert",
        file("ours.pem"),
        "--client-key",
        file("ours.key"),
      ]).ready()
    ).authz,
  );

  const { token } = await signIn();
  const outcomes = [];
  for (const name of ["ours", "stranger", undefined]) {
    const client = checkClient(url, showing(name));
    outcomes.push(await client.outcome("GET /me", token).catch(({ code }) => code));
    client.close();
  }
  expect(outcomes).toEqual(["OK", Code.Unavailable, Code.Unavailable]);
  await expect.poll(() => uncertified.output.stderr).toContain("cannot sync");
  expect(uncertified.output.stdout).toBe("");
});

test("a flood of invented credentials costs no load, evicts no session, and few reports", async () => {
  const relay = await useRelay(postern);
  // The flood shares this process with the server, and must not run the lease out on a busy machine.
  const now = postern.clock.now();
  const clocks = { wall: () => now, monotonic: () => 0 };
  const sidecar = await useSidecar(postern, { server: relay.url, cacheBytes: 100_000, clocks });
  onTestFinished(sidecar.stop);
  const { token } = await signIn();
  expect(await sidecar.outcome("GET /me", token)).toBe("OK");
  const [head, body, signature] = token.split(".");
  const random = (bytes) => randomBytes(bytes).toString("base64url");
  const inventions = [
    () => [`${head}.${body}.${random(64)}`],
    () => [
      `${head}.${body}.${signature.slice(0, -1)}${String.fromCharCode(signature.charCodeAt(85) + 1)}`,
    ],
    () => [`postern_key_${random(75)}`],
    () => [
      undefined,
      { cookie: `postern_session=${random(75)}`.replace("=", "=postern_session_") },
    ],
    () => [randomUUID()],
  ];
  for (let round = 0; round < 4; round += 1) {
    const outcomes = await Promise.all(
      Array.from({ length: 250 }, (_, i) => sidecar.outcome("GET /me", ...inventions[i % 5]())),
    );
    expect(new Set(outcomes)).toEqual(new Set(["TOKEN_INVALID"]));
  }
  expect([await sidecar.outcome("GET /me", token), relay.loaded.credentials.length]).toEqual([
    "OK",
    1,
  ]);
  expect((await sidecar.status()).reportsDropped).toBeGreaterThan(0);

  const cookie = await cookieFor(postern, "floater@acme.example");
  await postern.sql("delete from sessions where cookie_hash is not null");
  for (let i = 0; i < 5; i += 1)
    expect(await sidecar.outcome("GET /me", undefined, { cookie })).toBe("TOKEN_INVALID");
  expect(relay.loaded.credentials.length).toBe(2);
});

test("--serve-stale-for keeps cached allows for that long, and says so", async () => {
  let elapsed = 0;
  const relay = await useRelay(postern);
  const clocks = { wall: postern.clock.now, monotonic: () => elapsed };
  const sidecar = await useSidecar(postern, { server: relay.url, serveStaleFor: 60_000, clocks });
  onTestFinished(sidecar.stop);
  const [warm, cold] = [await signIn(), await signIn()];
  expect((await sidecar.check("GET /me", warm.token)).headers).not.toHaveProperty(
    "x-postern-stale",
  );
  const syncs = relay.calls.sync;
  relay.intercept.sync = () => Promise.reject(new ConnectError("cut", Code.Unavailable));
  await expect.poll(() => relay.calls.sync).toBeGreaterThan(syncs);

  elapsed = 30_000;
  expect((await sidecar.check("GET /me", warm.token)).headers["x-postern-stale"]).toBe("true");
  expect([await sidecar.outcome("GET /me", cold.token), (await sidecar.status()).stale]).toEqual([
    "NO_LEASE",
    1,
  ]);
  elapsed = 62_000;
  expect(await sidecar.outcome("GET /me", warm.token)).toBe("NO_LEASE");
});

test("after a restore, one command ends every session at every sidecar", async () => {
  const sidecar = await useSidecar(postern);
  const { token } = await signIn();
  expect(await sidecar.outcome("GET /me", token)).toBe("OK");
  await postern.operate((call) => recoverFromRestore(call, 2000));
  expect(await sidecar.outcome("GET /me", token)).toBe("SESSION_ENDED");
  expect(
    (await post(postern.server.apiUrl, "session.v1.SessionService/GetCurrentSession", {}, token))
      .reason,
  ).toBe("SESSION_ENDED");
});
