// Sign-ins and refreshes a second, beside their bare cost, a tenth of the users, and Keycloak.
// USERS and ROUND_MS set the size. KEYCLOAK=no leaves it out. PAUSE=yes waits after the set-up.
import assert from "node:assert/strict";
import { once } from "node:events";
import argon2 from "argon2";
import pg from "pg";
import { DEFAULT_SETTINGS } from "../../src/server/platform/settings.ts";
import { memoryMb } from "../sidecar/cores.ts";
import { type Figure, printFigures } from "../sidecar/report/figures.ts";
import { type Bench, median, runBench, SECRETS, sql } from "../support.ts";
import { replayer } from "./bare-sql.ts";
import { refresh, signIn } from "./calls.ts";
import { type Database, startCluster } from "./database.ts";
import { installKeycloak } from "./keycloak.ts";
import { option } from "./options.ts";
import { type Person, person, populate, scatter, TENANT_SIZE } from "./population.ts";
import { recordRefresh } from "./record-refresh.ts";
import { compare, round, type Side } from "./rounds.ts";
import { createServer } from "./serve.ts";

const USERS = option("USERS", 1_000_000, 10 * TENANT_SIZE);
const ROUND_MS = option("ROUND_MS", 3000);
const ROUNDS = 7;
const [SIGNING_IN, REFRESHING] = [4, 16];

interface Installation {
  readonly users: number;
  readonly database: Database;
  readonly hash: string;
  readonly databaseMb: number;
  /** Gives the next session to `rotate`, and keeps its new token for its next turn. */
  withSession(rotate: (who: Person) => Promise<Person>): Promise<void>;
}

async function install(bench: Bench, users: number): Promise<Installation> {
  const start = performance.now();
  const database = await startCluster(bench, `postgres-${users}`);
  const hash = await populate(database, users);
  console.log(`Added ${users} users in ${Math.round((performance.now() - start) / 1000)} s.`);
  const [{ size }] = await sql<{ size: string }>(
    database.url,
    "select pg_database_size(current_database()) as size",
  );
  const next = scatter(users);
  const rotated = new Map<number, string>();
  return {
    users,
    database,
    hash,
    databaseMb: Math.round(Number(size) / 1e6),
    async withSession(rotate) {
      const n = next();
      const who = person(n);
      const refreshToken = rotated.get(n) ?? who.refreshToken;
      rotated.set(n, (await rotate({ ...who, refreshToken })).refreshToken);
    },
  };
}

interface Contender {
  readonly pid: number;
  readonly database: Database;
  readonly secondsToReady: number;
  signIn(): Promise<unknown>;
  refresh(): Promise<unknown>;
}

async function serve(bench: Bench, installation: Installation): Promise<Contender> {
  const { database, users, withSession } = installation;
  const server = await createServer(bench, database);
  const starts: number[] = [];
  while (starts.length < 3) starts.push(await server.stop().then(server.start));
  const next = scatter(users);
  return {
    database,
    pid: server.pid(),
    secondsToReady: median(starts),
    signIn: () => signIn(server.apiUrl, person(users - 1 - next())),
    refresh: () => withSession((who) => refresh(server.apiUrl, who)),
  };
}

/** A refresh's own statements, through a pool of the server's size. */
async function bareSql(bench: Bench, { database, withSession }: Installation): Promise<Side> {
  const pool = new pg.Pool({
    connectionString: database.url,
    max: DEFAULT_SETTINGS.databasePoolSize,
    idleTimeoutMillis: 0,
  });
  // Its connections may still be closing when PostgreSQL stops. A failed statement throws regardless.
  pool.on("error", () => {});
  bench.cleanUp.add(() => pool.end());
  let replay: ReturnType<typeof replayer>;
  await withSession(async (who) => {
    const recording = await recordRefresh(bench, database, who);
    console.log("A refresh sends:");
    for (const { text } of recording.transactions.flat())
      console.log(`  ${text.replace(/\s+/g, " ").trim().slice(0, 110)}`);
    replay = replayer(pool, recording);
    return recording.after;
  });
  return { callers: REFRESHING, database, call: () => withSession(replay) };
}

await runBench(async (bench) => {
  const [small, large] = [await install(bench, USERS / 10), await install(bench, USERS)];
  const startKeycloak =
    process.env.KEYCLOAK === "no"
      ? undefined
      : await installKeycloak(bench, small.users, small.hash);
  const bare = await bareSql(bench, large);
  if (process.env.PAUSE === "yes") {
    console.log("Everything is set up. Press Enter to measure.");
    await once(process.stdin, "data");
    process.stdin.destroy();
  }
  const keycloak = await startKeycloak?.();
  const contenders: Record<string, Contender> = {
    large: await serve(bench, large),
    small: await serve(bench, small),
    ...(keycloak && { Keycloak: keycloak }),
  };
  const each = <T>(value: (contender: Contender) => T): Record<string, T> =>
    Object.fromEntries(Object.entries(contenders).map(([name, one]) => [name, value(one)]));
  const memoryAtStart = each(({ pid }) => memoryMb(pid).now);

  console.log(
    `Sign-ins, with ${large.users} and ${small.users} users, at ${large.hash.split("$")[3]}:`,
  );
  const verify = async (): Promise<void> =>
    assert.ok(await argon2.verify(large.hash, SECRETS.demoPassword));
  const signIns = await compare<string>(
    {
      bare: { callers: DEFAULT_SETTINGS.hashingConcurrency, call: verify },
      ...each((one) => ({ ...one, callers: SIGNING_IN, call: one.signIn })),
    },
    { warmUpMs: 2 * ROUND_MS, rounds: ROUNDS, roundMs: ROUND_MS },
  );
  await keycloak?.assertEqualCost();

  console.log("Refreshes:");
  const sides = each((one) => ({ ...one, callers: REFRESHING, call: one.refresh }));
  for (let count = 0; count < REFRESHING; count += 1) await keycloak?.signIn();
  // Both Java and Node compile what they run often, and need thousands of calls to reach full speed.
  for (const side of Object.values(sides)) await round(side, 10 * ROUND_MS);
  const refreshes = await compare<string>(
    { bare, ...sides },
    { warmUpMs: 2 * ROUND_MS, rounds: ROUNDS, roundMs: ROUND_MS },
  );

  const processes = Object.entries(contenders).map(([name, { pid, secondsToReady }]) => [
    name,
    {
      "ready, s": Number(secondsToReady.toFixed(1)),
      "MB at the start": memoryAtStart[name],
      "at the end": memoryMb(pid).now,
      "at the peak": memoryMb(pid).peak,
    },
  ]);
  console.table(Object.fromEntries(processes));
  console.log(`The databases began at ${large.databaseMb} MB and ${small.databaseMb} MB.`);
  const ratio = (name: string, value: number, least: number): Figure => ({
    name,
    value,
    target: [least, "or more"],
  });
  printFigures([
    ratio("Sign-ins ÷ bare argon2", signIns.large / signIns.bare, 0.85),
    ratio("Refreshes ÷ bare SQL", refreshes.large / refreshes.bare, 0.4),
    ratio("Sign-ins, large ÷ small", signIns.large / signIns.small, 0.8),
    ratio("Refreshes, large ÷ small", refreshes.large / refreshes.small, 0.8),
  ]);
  if (keycloak) {
    for (const [name, rates] of Object.entries({ "Sign-ins": signIns, Refreshes: refreshes }))
      console.log(`${name}, small ÷ Keycloak: ${(rates.small / rates.Keycloak).toFixed(2)}`);
  }
});
