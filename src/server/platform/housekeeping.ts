import { setTimeout as sleep } from "node:timers/promises";
import { type Call, runAsSystem } from "./call.ts";
import { describeFailure } from "./failures.ts";
import type { Platform } from "./platform.ts";

/** Small, repeatable work that every replica may do at once. */
export interface Chore {
  readonly everyMs: number;
  run(call: Call): Promise<unknown>;
}

/** Resolves after `signal` is aborted, once no chore is running. */
export async function keepHouse(
  platform: Platform,
  chores: readonly Chore[],
  signal: AbortSignal,
): Promise<void> {
  const repeat = async ({ everyMs, run }: Chore): Promise<void> => {
    while (await sleep(everyMs, true, { signal }).catch(() => false)) {
      await runAsSystem(platform, "jobs", run).catch((error: unknown) => {
        platform.log.warn({ chore: run.name, failure: describeFailure(error) }, "chore failed");
      });
    }
  };
  await Promise.all(chores.map(repeat));
}
