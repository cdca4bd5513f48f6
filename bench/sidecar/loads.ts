// How fast a sidecar fills its cache, beside how fast PostgreSQL alone gives the same snapshots.
import { decodeJwt } from "jose";
import pg from "pg";
import { BATCH_SIZE } from "../../src/authz/loads/snapshot-source.ts";
import { freePort, LOOPBACK } from "../../src/cli/dev/ports.ts";
import { GATE_ROLE } from "../../src/server/platform/database.ts";
import { READ_SNAPSHOTS } from "../../src/server/snapshot/get-snapshots.ts";
import { type Bench, median } from "../support.ts";
import type { Figure } from "./figures.ts";
import { type Installation, install } from "./installation.ts";
import { createLoad } from "./load.ts";
import { ROUND_MS, SESSIONS } from "./plan.ts";
import { alternate } from "./rounds.ts";

/** As many statements as a sidecar has on their way for one tenant. */
const CONNECTIONS = 2;
/** For each of the load's four connections: enough to fill those batches while the next gather. */
const STREAMS = 100;
/** The cache must be too small for the sessions, even in a run that is scaled down. */
const MIN_SESSIONS = 2000;

/** Gives the snapshots a second of one round. */
type Side = () => Promise<number>;

/** Each check finds its session evicted, so it verifies the token, loads the session and decides. */
async function throughSidecar({ cleanUp }: Bench, installation: Installation): Promise<Side> {
  const admin = `${LOOPBACK}:${await freePort()}`;
  const flags = ["--cache-mb", "1", "--admin-listen", admin];
  const load = createLoad(await installation.startSidecar(cleanUp, flags), installation.callers);
  async function loadsSoFar(): Promise<number> {
    const metrics = await (await fetch(`http://${admin}/metrics`)).text();
    return Number(/^postern_authz_loads_total\S* (\d+)/m.exec(metrics)?.[1]);
  }
  await load.pass();
  return async () => {
    const before = await loadsSoFar();
    const { checks, rate } = await load.round(ROUND_MS, STREAMS);
    const loaded = (await loadsSoFar()) - before;
    if (loaded !== checks) throw new Error(`${checks} checks loaded ${loaded} sessions.`);
    return rate;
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
    await client.query(`set role ${GATE_ROLE}`);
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

/** Both sides have both cores, though the sidecar itself keeps to one. */
export async function loads(bench: Bench): Promise<Figure[]> {
  const installation = await install(bench, { sessions: Math.max(SESSIONS, MIN_SESSIONS) });
  const sides = {
    "sidecar, server and PostgreSQL": await throughSidecar(bench, installation),
    "pg and PostgreSQL": await throughPg(bench, installation),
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
  const [ours, floor] = results.map(median);
  const name = "Snapshots loaded a second ÷ the same statement through pg";
  return [{ name, value: ours / floor, target: [0.3, "or more"] }];
}
