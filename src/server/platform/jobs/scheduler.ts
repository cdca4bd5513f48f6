import { setTimeout as sleep } from "node:timers/promises";
import { type Call, runAsSystem } from "../call.ts";
import { describeFailure } from "../failures.ts";
import type { Platform } from "../platform.ts";
import { expectRunsOf } from "../telemetry/metrics.ts";

/** Small, repeatable work that every replica may do at once. */
export interface Chore {
  /** In logs and metrics. By default, that of its function. */
  readonly name?: string;
  readonly everyMs: number;
  run(call: Call): Promise<unknown>;
}

/** Resolves after `signal` is aborted, once no chore is running. */
export async function keepHouse(
  platform: Platform,
  chores: readonly Chore[],
  signal: AbortSignal,
): Promise<void> {
  const repeat = async ({ everyMs, run, name = run.name }: Chore): Promise<void> => {
    expectRunsOf(platform.metrics, name);
    while (await sleep(everyMs, true, { signal }).catch(() => false)) {
      const outcome = await runAsSystem(platform, "jobs", run).then(
        () => "ok",
        (error: unknown) => {
          platform.log.warn({ chore: name, failure: describeFailure(error) }, "chore failed");
          return "failed";
        },
      );
      platform.metrics.jobRuns.inc({ job_name: name, outcome });
    }
  };
  await Promise.all(chores.map(repeat));
}
