import { join } from "node:path";
import { createCleanUp } from "../../src/cli/dev/clean-up.ts";
import { startEnvoy } from "../../src/cli/dev/envoy.ts";
import { findEnvoy, HOW_TO_GET_ENVOY } from "../../src/cli/dev/find-envoy.ts";
import { freePort } from "../../src/cli/dev/ports.ts";
import { median, percentile } from "../support.ts";
import { type Authz, moveToServerCore } from "./cores.ts";
import { pacedRequest, sendPaced } from "./load/paced-load.ts";
import { ROUND_MS } from "./plan.ts";
import type { Figure } from "./report/figures.ts";
import { alternate } from "./rounds.ts";
import type { Stage } from "./stage.ts";
import { startUpstream } from "./upstream.ts";

const PER_SECOND = 1000;
const FIGURE = { name: "p99 through Envoy ÷ with fixed reply", target: [1, "or less"] } as const;

export async function latency(stage: Stage): Promise<Figure[]> {
  const program = await findEnvoy();
  if (program === undefined) {
    console.log(HOW_TO_GET_ENVOY);
    return [{ ...FIGURE, value: "no Envoy" }];
  }
  const { callers } = stage;
  const cleanUp = createCleanUp();
  stage.cleanUp.add(cleanUp.run);
  const upstream = await startUpstream(cleanUp);

  const behindEnvoy = async (authz: Authz, userId?: string): Promise<() => Promise<number[]>> => {
    const sidecar = Number(new URL(authz.url).port);
    const envoy = await startEnvoy({
      program,
      configFile: join(stage.folder, `envoy-${sidecar}.yaml`),
      ports: { listener: await freePort(), sidecar, upstream },
    });
    cleanUp.add(envoy.stop);
    // As in a pod, the proxy shares its core with what it asks. The load and the upstream have the other.
    moveToServerCore(Number(envoy.process.pid));
    const requests = callers.map((caller) => pacedRequest(caller, userId ?? caller.userId));
    const length = (PER_SECOND * ROUND_MS) / 1000;
    let sent = 0;
    return () => {
      const batch = Array.from({ length }, () => requests[sent++ % requests.length]);
      return sendPaced(new URL(envoy.url), batch, PER_SECOND);
    };
  };

  const sides = {
    sidecar: await behindEnvoy(await stage.sidecar()),
    "fixed reply": await behindEnvoy(await stage.fixedReply(), callers[0].userId),
  };
  const results = await stage.whileWarm(() => alternate(Object.values(sides), (round) => round()));
  await cleanUp.run();

  const tails = results.map((rounds) => rounds.map((times) => percentile(times, 0.99)));
  const rows = Object.keys(sides).map((name, index) => [
    name,
    {
      "p50 ms": +median(results[index].map(median)).toFixed(2),
      "p99 ms": +median(tails[index]).toFixed(2),
      "p99 of each round": tails[index].map((ms) => ms.toFixed(2)).join(" "),
    },
  ]);
  console.table(Object.fromEntries(rows));
  const [ours, floor] = tails.map(median);
  return [{ ...FIGURE, value: ours / floor }];
}
