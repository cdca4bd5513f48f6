import { randomBytes } from "node:crypto";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { afterAll, expect, inject, test } from "vitest";
import { startChild } from "../../src/cli/dev/child.ts";
import { freePort } from "../../src/cli/dev/ports.ts";
import { MIGRATIONS } from "../../src/server/schema/orm.ts";
import { bearer, connectTo, outcome, tally } from "../support/api.ts";
import { POSTERN, run, start } from "../support/cli.ts";
import { createDatabase, query } from "../support/database.ts";
import { useFolder } from "../support/folders.ts";
import { blocksOf } from "../support/guides.ts";
import { SECRETS } from "../support/secrets.ts";
import { checkClient, DEMO_ROUTES } from "../support/sidecar.ts";

const direct = await createDatabase({ empty: true });
const pooled = new URL(direct);
const [folder, port, redisPort] = [useFolder(), await freePort(), await freePort()];
chmodSync(folder, 0o755);
writeFileSync(join(folder, "users"), `"postern" "${pooled.password}"\n`);
writeFileSync(
  join(folder, "pgbouncer.ini"),
  `[databases]
* = host=127.0.0.1 port=${pooled.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = ${join(folder, "users")}
pool_mode = transaction
default_pool_size = 6
server_round_robin = 1
${process.getuid() === 0 ? "user = nobody" : ""}`,
);
pooled.port = `${port}`;
const pgbouncer = startChild("/usr/sbin/pgbouncer", [join(folder, "pgbouncer.ini")], {
  name: "PgBouncer",
});
const redis = startChild(
  inject("redis"),
  ["--bind", "127.0.0.1", "--port", `${redisPort}`, "--save", ""],
  { name: "Redis" },
);
afterAll(() => Promise.all([pgbouncer.stop(), redis.stop()]));
await Promise.all([pgbouncer.waitFor(/process up/), redis.waitFor(/Ready to accept/)]);

const env = {
  DATABASE_URL: pooled.href,
  REDIS_URL: `redis://127.0.0.1:${redisPort}`,
  POSTERN_MASTER_KEY: SECRETS.masterKey,
  POSTERN_PUBLIC_URL: `http://127.0.0.1:${await freePort()}`,
  POSTERN_API_LISTEN: "127.0.0.1:0",
  POSTERN_GRPC_LISTEN: "127.0.0.1:0",
};
const postern = (line, more = {}) =>
  run([...POSTERN, ...line.split(" ")], { env: { ...env, ...more } });

async function doctor(more = {}) {
  const { status, stdout } = await postern("doctor --json", more);
  const unwell = JSON.parse(stdout).findings.filter((each) => each.status !== "ok");
  return {
    exit: status,
    ...Object.fromEntries(unwell.map(({ check, status }) => [check, status])),
  };
}

test("a migrator that is killed half way leaves nothing, and blocks nobody", async () => {
  const blocker = new pg.Client(direct);
  await blocker.connect();
  await blocker.query("begin; create table factors ()");
  const migrator = start([...POSTERN, "migrate"], { env });
  const waiting =
    "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
  await expect.poll(async () => (await query(direct, waiting)).length).toBe(1);
  migrator.child.kill("SIGKILL");
  await migrator.exited;
  await blocker.end();
  expect(await doctor()).toMatchObject({ exit: 1, schema: "fail" });
  expect(await query(direct, "select from pg_tables where tablename = 'users'")).toEqual([]);
});

test("replicas that start together behind PgBouncer migrate once, keep tenants apart and keep the promise", async () => {
  const servers = [
    {
      POSTERN_DATABASE_LISTEN_URL: direct,
      POSTERN_API_LISTEN: new URL(env.POSTERN_PUBLIC_URL).host,
    },
    {},
  ].map((more) => start([...POSTERN, "serve", "--migrate"], { env: { ...env, ...more } }));
  const [first, second] = await Promise.all(servers.map((server) => server.ready()));
  const applied = servers.flatMap(
    ({ output }) => JSON.parse(/.*"migrated".*/.exec(output.stderr)[0]).applied,
  );
  expect(applied).toEqual(MIGRATIONS.map(({ name }) => name));

  const login = "pat@initech.example";
  const { ownerPassword: password, sidecarToken } = JSON.parse(
    (await postern(`init --tenant initech --owner ${login} --json`)).stdout,
  );
  // This replica gets no wake-ups, so it must find each change by polling.
  const flags = ["--server", second.grpc, "--token", sidecarToken, "--routes", DEMO_ROUTES];
  const sidecar = checkClient(
    (await start([...POSTERN, "authz", ...flags, "--listen", "127.0.0.1:0"]).ready()).authz,
  );
  const enter = async (tenant) =>
    (await connectTo(first.api).signIn({ login, password, tenant })).tokens.accessToken;
  await connectTo(first.api, bearer(await enter())).createTenant({ slug: "hooli", name: "Hooli" });
  const tokens = { initech: await enter("initech"), hooli: await enter("hooli") };

  const seen = await Promise.all(
    Array.from({ length: 80 }, async (_, i) => {
      const slug = i % 2 ? "initech" : "hooli";
      const { orgs } = await connectTo(
        (i % 4 < 2 ? first : second).api,
        bearer(tokens[slug]),
      ).listOrgs({});
      return `${slug}: ${orgs.map((org) => org.slug)}`;
    }),
  );
  expect(new Set(seen)).toEqual(new Set(["initech: initech", "hooli: hooli"]));
  expect(await sidecar.outcome("GET /me", tokens.hooli)).toBe("OK");
  await connectTo(first.api, bearer(tokens.hooli)).signOut({});
  expect(await sidecar.outcome("GET /me", tokens.hooli)).toBe("SESSION_ENDED");

  const ask = (i) =>
    connectTo((i % 2 ? first : second).api).forgotPassword({ login: `${i}@example.com` });
  expect(await tally(Array.from({ length: 64 }, (_, i) => ask(i)))).toEqual({
    OK: 60,
    RATE_LIMITED: 4,
  });
  const known = { durability: "warn", mail: "warn" };
  expect(await doctor({ POSTERN_DATABASE_LISTEN_URL: direct })).toEqual({ exit: 0, ...known });

  await redis.stop();
  expect(await sidecar.outcome("GET /me", tokens.initech)).toBe("OK");
  expect(await outcome(connectTo(second.api).signIn({ login, password }))).toBe("OK");
  await query(direct, "alter table orgs no force row level security");
  expect(await doctor({ POSTERN_MASTER_KEY: randomBytes(32).toString("base64") })).toEqual({
    ...known,
    exit: 1,
    isolation: "fail",
    "master key": "fail",
    "wake-ups": "warn",
    Redis: "fail",
  });
  sidecar.close();
  expect(await Promise.all(servers.map((server) => server.interrupt()))).toEqual([0, 0]);
});

test("the manual's commands install Postern and change its master key", async () => {
  const blocks = blocksOf("docs/operating.md", "sh");
  const script = [
    `set -e; postern() { ${POSTERN.join(" ")} "$@"; }`,
    blocks[0],
    "NEW_KEY=$(openssl rand -base64 32)",
    blocks.at(-1),
    "POSTERN_OTHER_MASTER_KEYS= postern doctor",
  ].join("\n");
  const DATABASE_URL = await createDatabase({ empty: true });
  const { status, stdout } = await run(["bash", "-c", script], { env: { DATABASE_URL } });
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/Sidecar token.*Resealed [1-9].*ok +master key/s),
  ]);
});
