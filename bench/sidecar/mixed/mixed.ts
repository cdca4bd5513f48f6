// Everything at once, through Envoy: steady checks, people granting and revoking, and a restart of
// each process. The sidecar keeps to its core, and the rest may use both.
import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { findEnvoy, HOW_TO_GET_ENVOY } from "../../../src/cli/dev/find-envoy.ts";
import type { Bench } from "../../support.ts";
import { install } from "../installation.ts";
import { createLoad } from "../load/load.ts";
import { pace } from "../load/pace.ts";
import { BETWEEN_RESTARTS_MS, SESSIONS } from "../plan.ts";
import type { Figure } from "../report/figures.ts";
import { CHEAP_HASHES, type Chore, prepareChores } from "./chores.ts";
import { createEnvoyClient } from "./envoy-client.ts";
import type { Access, History } from "./history.ts";
import { judgeHistory } from "./judge-history.ts";
import { deploy, SPARE_SESSIONS } from "./restarts.ts";

const CHECKS_A_SECOND = 1000;
/** One check in so many is for access that a chore has just granted or revoked. */
const WATCHING_SHARE = 10;
const WATCHED = 12;
/** A chore starts again this long after it last started, or as soon as it has ended. */
const TURN_MS = 500;
const CLOSING_CHECKS = 8;

export async function mixed(bench: Bench): Promise<Figure[]> {
  const program = await findEnvoy();
  if (program === undefined) {
    console.log(HOW_TO_GET_ENVOY);
    return [
      { name: "Mixed: failed checks and stale allows", value: "no Envoy", target: [0, "exactly"] },
    ];
  }
  const sessions = SESSIONS + SPARE_SESSIONS;
  const installation = await install(bench, { sessions, env: CHEAP_HASHES, quiet: true });
  const callers = installation.callers.slice(0, SESSIONS);
  const deployment = await deploy(
    bench,
    installation,
    program,
    installation.callers.slice(SESSIONS),
  );
  const history: History = { accesses: [], checks: [], calls: [], outages: [] };
  const send = createEnvoyClient(bench.cleanUp, deployment.envoyPort, history);
  const chores = await prepareChores(installation, callers, history, send);
  await createLoad(deployment.firstSidecar, callers).pass();
  console.log(`${CHECKS_A_SECOND} checks a second on ${SESSIONS} sessions.`);

  const steady = callers.map((caller): Access => ({ caller, method: "GET" }));
  let [steadyChecks, running] = [0, true];

  function nextAccess(index: number): Access {
    const watched =
      index % WATCHING_SHARE === 0
        ? history.accesses.at(-1 - ((index / WATCHING_SHARE) % WATCHED))
        : undefined;
    return watched ?? steady[steadyChecks++ % steady.length];
  }

  /** A call that failed is judged later. Any other error is a fault of the benchmark's own. */
  function unlessRecorded(error: unknown): void {
    if (!history.calls.some((call) => call.error === error)) throw error;
  }

  async function repeat(chore: Chore): Promise<void> {
    for (let turn = 0; running; turn += 1) {
      await Promise.all([chore(turn).catch(unlessRecorded), sleep(TURN_MS)]);
    }
  }

  async function restartEach(): Promise<void> {
    for (const restart of deployment.restarts) {
      await sleep(BETWEEN_RESTARTS_MS);
      if (running) history.outages.push(await restart());
    }
    await sleep(BETWEEN_RESTARTS_MS);
  }

  const began = performance.now();
  const activities = [
    restartEach(),
    pace(
      CHECKS_A_SECOND,
      () => running,
      (index) => send(nextAccess(index)),
    ),
    ...chores.map(repeat),
  ];
  // The restarts end first, unless something else throws. Either way the rest must then stop.
  await Promise.race(activities).finally(() => {
    running = false;
    return Promise.allSettled(activities);
  });
  await Promise.all(activities);
  // No restart may have brought back access that was revoked before it.
  await pLimit(CLOSING_CHECKS).map(history.accesses, send);
  return judgeHistory(history, { began, ended: performance.now() });
}
