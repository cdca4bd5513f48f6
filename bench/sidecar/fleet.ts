// What a change costs one server that a large fleet follows, on streams and on long polls.
import { status } from "@grpc/grpc-js";
import pLimit from "p-limit";
import { pino } from "pino";
import { systemClocks } from "../../src/authz/clocks.ts";
import { followFeed } from "../../src/authz/feed/follow-feed.ts";
import { createReplica, type Replica } from "../../src/authz/replica.ts";
import { connectToServer, type ServerClient } from "../../src/authz/server-client.ts";
import { type CleanUp, createCleanUp } from "../../src/cli/dev/clean-up.ts";
import { rpc } from "../server/calls.ts";
import { type Bench, median, SECRETS, sql } from "../support.ts";
import { cpuMs, moveToLoadCore, moveToServerCore } from "./cores.ts";
import { install } from "./installation.ts";
import { FLEET, ROUNDS } from "./plan.ts";
import { printCauses } from "./report/causes.ts";
import type { Figure } from "./report/figures.ts";
import { alternate } from "./rounds.ts";
import { LEASES } from "./sign-out.ts";

const LINKS = ["streams", "long polls"] as const;
const CHANGES_A_ROUND = 10;
const STARTING_AT_ONCE = 50;
const DEMO_SIGN_IN = { login: "owner@acme.example", password: SECRETS.demoPassword };

/** A server that refuses streams, as one of release 0.1.0 does, so that the follower makes long polls. */
function withoutStreams(server: ServerClient): ServerClient {
  const refusal = Object.assign(new Error("No streams."), { code: status.UNIMPLEMENTED });
  return { ...server, open: () => ({ ask: () => Promise.reject(refusal), close(): void {} }) };
}

/**
 * A thousand processes would not fit. So each member is the sidecar's own follower of the feed, with
 * its own connection, lease and cache, in this process.
 */
function startFleet(
  cleanUp: CleanUp,
  grpcUrl: string,
  link: (typeof LINKS)[number],
  refused: string[],
): Promise<Replica[]> {
  const log = pino({ level: "warn" }, { write: (line) => refused.push(JSON.parse(line).cause) });
  const stops: (() => Promise<void>)[] = [];
  cleanUp.add(() => pLimit(STARTING_AT_ONCE).map(stops, (stop) => stop()));
  return pLimit(STARTING_AT_ONCE).map(Array.from({ length: FLEET }), async () => {
    const replica = createReplica(systemClocks, 1024);
    const server = connectToServer(new URL(grpcUrl), SECRETS.sidecarToken);
    const follower = followFeed(replica, link === "streams" ? server : withoutStreams(server), log);
    stops.push(() => follower.stop().finally(server.close));
    await follower.leased;
    return replica;
  });
}

export async function fleet(bench: Bench): Promise<Figure[]> {
  moveToLoadCore(bench.cleanUp);
  const sessions = LINKS.length * (ROUNDS + 1) * CHANGES_A_ROUND;
  const { server, apiUrl, databaseUrl, callers } = await install(bench, { sessions });
  moveToServerCore(server.pid());
  const remaining = [...callers];
  const refused: string[] = [];
  const call = (method: string, message: object, token?: string): Promise<unknown> =>
    rpc(apiUrl, method, message, token).catch((error: Error) => refused.push(error.message));
  const cleanUp = createCleanUp();
  bench.cleanUp.add(cleanUp.run);

  const results = await alternate(LINKS, async (link) => {
    const replicas = await startFleet(cleanUp, server.grpcUrl, link, refused);
    await call("identity.v1.IdentityService/SignIn", DEMO_SIGN_IN);
    const [cpuBefore, start] = [cpuMs(server.pid()), performance.now()];
    for (const { token } of remaining.splice(0, CHANGES_A_ROUND))
      await call("session.v1.SessionService/SignOut", {}, token);
    const [cpu, ms] = [cpuMs(server.pid()) - cpuBefore, performance.now() - start];

    const [{ head }] = await sql<{ head: string }>(databaseUrl, "select head from change_feed");
    const leases = (await sql(databaseUrl, LEASES)).length;
    const current = replicas.filter(
      ({ lease, recent }) => lease.isHeld() && recent.applied?.position === BigInt(head),
    );
    if (leases !== FLEET || current.length !== FLEET)
      throw new Error(`${leases} sidecars hold a lease, and ${current.length} are up to date.`);
    await cleanUp.run();
    return { cpu: cpu / CHANGES_A_ROUND, ms: ms / CHANGES_A_ROUND };
  });

  const cpus = results.map((rounds) => rounds.map(({ cpu }) => cpu));
  const rows = LINKS.map((link, index) => [
    link,
    {
      "server CPU for each change, ms": Math.round(median(cpus[index])),
      rounds: cpus[index].map(Math.round).join(" "),
      "SignOut, ms": Math.round(median(results[index].map(({ ms }) => ms))),
    },
  ]);
  console.table(Object.fromEntries(rows));
  printCauses("Refused", refused);
  const [streams, polls] = cpus.map(median);
  const size = `${FLEET.toLocaleString("en")} sidecars`;
  return [
    { name: `${size}: calls refused`, value: refused.length, target: [0, "exactly"] },
    {
      name: `${size}: server CPU for each change ÷ with long polls`,
      value: streams / polls,
      target: [0.25, "or less"],
    },
  ];
}
