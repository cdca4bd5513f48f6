// How fast a sidecar fills its cache, beside how fast PostgreSQL alone gives the same snapshots.

import { setTimeout as sleep } from "node:timers/promises";
import { decodeJwt } from "jose";
import pg from "pg";
import { BATCH_SIZE } from "../../src/authz/loads/snapshot-source.ts";
import { freePort, LOOPBACK } from "../../src/cli/dev/ports.ts";
import { CROSS_TENANT_ROLE } from "../../src/server/platform/db/pools.ts";
import { READ_SNAPSHOTS } from "../../src/server/snapshot/get-snapshots.ts";
import { type Bench, median, sql } from "../support.ts";
import { moveToBothCores } from "./cores.ts";
import { type Installation, install } from "./installation.ts";
import { createLoad, type Load, type Round } from "./load/load.ts";
import { ROUND_MS, SESSIONS } from "./plan.ts";
import type { Figure } from "./report/figures.ts";
import { alternate } from "./rounds.ts";

/** As many statements as a sidecar has on their way for one tenant. */
const CONNECTIONS = 2;
/** For each of the load's four connections: enough to fill those batches while the next gather. */
const STREAMS = 125;
/** Ample for a change to reach the sidecars. */
const FEED_MS = 300;
/** The cache must be too small for the sessions, even in a run that is scaled down. */
const MIN_SESSIONS = 2000;

/** Gives the snapshots a second of one round. */
type Side = () => Promise<number>;

interface CountedSidecar {
  readonly load: Load;
  /** Gives the round's rate, and throws unless each of its checks loaded a session. */
  verified(round: () => Promise<Pick<Round, "checks" | "rate">>): Promise<number>;
}

async function startCounted(
  { cleanUp }: Bench,
  installation: Installation,
  flags: readonly string[],
): Promise<CountedSidecar> {
  const admin = `${LOOPBACK}:${await freePort()}`;
  const sidecar = await installation.startSidecar(cleanUp, [...flags, "--admin-listen", admin]);
  moveToBothCores(sidecar.pid);
  const load = createLoad(sidecar, installation.callers);
  async function loadsSoFar(): Promise<number> {
    const metrics = await (await fetch(`http://${admin}/metrics`)).text();
    return Number(/^postern_authz_loads_total\S* (\d+)/m.exec(metrics)?.[1]);
  }
  await load.pass();
  return {
    load,
    async verified(round) {
      const before = await loadsSoFar();
      const { checks, rate } = await round();
      const loaded = (await loadsSoFar()) - before;
      if (loaded !== checks) throw new Error(`${checks} checks loaded ${loaded} sessions.`);
      return rate;
    },
  };
}

/** Each check finds its session evicted, so it verifies the token, loads the session and decides. */
async function newTokens(bench: Bench, installation: Installation): Promise<Side> {
  const { load, verified } = await startCounted(bench, installation, ["--cache-mb", "1"]);
  return () => verified(() => load.round(ROUND_MS, STREAMS));
}

/** A change to the tenant has outdated every session. The sidecar knows the tokens, and only loads and decides. */
async function afterChange(bench: Bench, installation: Installation): Promise<Side> {
  const { databaseUrl, tenantId, callers } = installation;
  const { load, verified } = await startCounted(bench, installation, []);
  return async () => {
    await sql(
      databaseUrl,
      `update tenants set slug = 'first-' || md5(slug) where id = '${tenantId}'`,
    );
    await sleep(FEED_MS);
    return verified(async () => {
      const start = performance.now();
      await load.pass(STREAMS);
      return {
        checks: callers.length,
        rate: (callers.length * 1000) / (performance.now() - start),
      };
    });
  };
}

/** The server's statement with batches of the same size, prepared, and with the parameters made beforehand. */
async function throughPg({ cleanUp }: Bench, installation: Installation): Promise<Side> {
  let parameter = 0;
  const text = READ_SNAPSHOTS.replace(/:\w+/g, () => `$${++parameter}`);
  const claims = installation.callers.map(({ token }) => decodeJwt(token));
  const batches = Array.from({ length: Math.floor(claims.length / BATCH_SIZE) }, (_, index) => {
    const batch = claims.slice(index * BATCH_SIZE, (index + 1) * BATCH_SIZE);
    return JSON.stringify(
      batch.map(({ sid, jti }, n) => ({ n, id: sid, token_id: jti, hash: "" })),
    );
  });
  const clients = Array.from(
    { length: CONNECTIONS },
    () => new pg.Client(installation.databaseUrl),
  );
  for (const client of clients) {
    await client.connect();
    cleanUp.add(() => client.end());
    await client.query(`set role ${CROSS_TENANT_ROLE}`);
  }

  let sent = 0;
  return async () => {
    const [before, start] = [sent, performance.now()];
    async function ask(client: pg.Client): Promise<void> {
      while (performance.now() - start < ROUND_MS) {
        const values = [batches[sent++ % batches.length], "{}", new Date()];
        const { rows } = await client.query({ name: "snapshots", text, values });
        const found = rows[0].credentials.length;
        if (found !== BATCH_SIZE) throw new Error(`The statement found ${found} sessions.`);
      }
    }
    await Promise.all(clients.map(ask));
    return ((sent - before) * BATCH_SIZE * 1000) / (performance.now() - start);
  };
}

/** Each side has both cores for all its processes. */
export async function loads(bench: Bench): Promise<Figure[]> {
  const installation = await install(bench, { sessions: Math.max(SESSIONS, MIN_SESSIONS) });
  const sides = {
    "sidecar, sessions outdated": await afterChange(bench, installation),
    "sidecar, tokens never seen": await newTokens(bench, installation),
    "pg alone": await throughPg(bench, installation),
  };
  const results = await alternate(Object.values(sides), (round) => round());
  const rows = Object.keys(sides).map((name, index) => [
    name,
    {
      "snapshots a second": Math.round(median(results[index])),
      rounds: results[index].map(Math.round).join(" "),
    },
  ]);
  console.table(Object.fromEntries(rows));
  const [outdated, neverSeen, floor] = results.map(median);
  const target = [0.3, "or more"] as const;
  return [
    { name: "Snapshots loaded a second ÷ through pg", value: outdated / floor, target },
    { name: "The same with a signature to verify for each", value: neverSeen / floor, target },
  ];
}
