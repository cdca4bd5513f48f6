import { cpus } from "node:os";
import { type Bench, runBench } from "../support.ts";
import { checkRequest } from "./checks.ts";
import { coldCheck } from "./cold-check.ts";
import { moveToLoadCore } from "./cores.ts";
import { fleet } from "./fleet.ts";
import { install } from "./installation.ts";
import { latency } from "./latency.ts";
import { loads } from "./loads.ts";
import { mixed } from "./mixed/mixed.ts";
import { oneSession } from "./one-session.ts";
import { peers } from "./peers/peers.ts";
import { MANY_SESSIONS, ROUND_MS, ROUNDS, SCALE, SESSIONS } from "./plan.ts";
import { type Figure, printFigures } from "./report/figures.ts";
import { scale } from "./scale.ts";
import { SESSIONS_TO_END, signOut } from "./sign-out.ts";
import { createStage, type Stage } from "./stage.ts";
import { streams } from "./streams.ts";
import { traffic } from "./traffic/traffic.ts";

/** In running order. The first two count leases and calls, so no other sidecar may be up yet. */
const PARTS: Record<string, (stage: Stage) => Promise<Figure[]>> = {
  "sign-out": signOut,
  "cold-check": coldCheck,
  peers,
  "one-session": oneSession,
  latency,
  scale,
};

/** These change settings and restart processes, so each has an installation to itself. */
const SEPARATE_PARTS: Record<string, (bench: Bench) => Promise<Figure[]>> = {
  loads,
  fleet,
  streams,
  traffic,
  mixed,
};

export const SIDECAR_PARTS: readonly string[] = Object.keys({ ...PARTS, ...SEPARATE_PARTS });

async function setStage(bench: Bench, names: readonly string[]): Promise<Stage> {
  moveToLoadCore(bench.cleanUp);
  const sessions = (names.includes("scale") ? MANY_SESSIONS : SESSIONS) + SESSIONS_TO_END;
  const stage = createStage(bench, await install(bench, { sessions }));
  const bytes = checkRequest(stage.callers[0]).length;
  console.log(`${SESSIONS} sessions, ${bytes}-byte checks, ${ROUNDS} rounds of ${ROUND_MS} ms`);
  return stage;
}

export async function runSidecarParts(names: readonly string[]): Promise<void> {
  const start = performance.now();
  const elapsed = (): string => `${Math.round((performance.now() - start) / 1000)} s`;
  const figures: Figure[] = [];
  async function run(name: string, part: () => Promise<Figure[]>): Promise<void> {
    console.log(`\n${name}, from ${elapsed()}`);
    figures.push(...(await part()));
  }

  console.log(`${cpus()[0]?.model}, Node ${process.version}`);
  try {
    const staged = names.filter((name) => name in PARTS);
    if (staged.length > 0)
      await runBench(async (bench) => {
        const stage = await setStage(bench, staged);
        for (const name of staged) await run(name, () => PARTS[name](stage));
      });
    for (const name of names.filter((name) => name in SEPARATE_PARTS))
      await runBench((bench) => run(name, () => SEPARATE_PARTS[name](bench)));
  } finally {
    // A part that fails should not cost the figures of those before it.
    console.log(`\nAfter ${elapsed()}${SCALE < 1 ? ", scaled down and not for quoting" : ""}:`);
    printFigures(figures);
  }
}
