import { createCleanUp } from "../../src/cli/dev/clean-up.ts";
import { expectDecision } from "./checks.ts";
import type { Figure } from "./figures.ts";
import { COLD_CHECKS } from "./plan.ts";
import type { Caller } from "./population.ts";
import type { Stage } from "./stage.ts";

/** The sidecar is new, so its first check also lacks the tenant's tree. */
export async function coldCheck(stage: Stage): Promise<Figure[]> {
  const { installation } = stage;
  const cleanUp = createCleanUp();
  stage.cleanUp.add(cleanUp.run);
  const { url } = await installation.startSidecar(cleanUp);

  async function countRoundTrips(callers: readonly Caller[]): Promise<Record<string, number>> {
    const counts: number[] = [];
    let syncs = 0;
    for (const caller of callers) {
      // Sync is the long poll that keeps the lease. It goes on whether or not there are checks.
      const { Sync = 0, ...others } = await installation.callsDuring(() =>
        expectDecision(url, caller, caller.userId),
      );
      syncs += Sync;
      counts.push(Object.values(others).reduce((sum, count) => sum + count, 0));
    }
    const [fewest, most] = [Math.min(...counts), Math.max(...counts)];
    return { checks: counts.length, fewest, most, "Syncs meanwhile": syncs };
  }

  const callers = stage.callers.slice(0, COLD_CHECKS);
  const cold = await countRoundTrips(callers);
  console.table({ cold, "the same again": await countRoundTrips(callers) });
  await cleanUp.run();
  return [
    { name: "Cold check: round trips to the server", value: cold.most, target: [1, "exactly"] },
  ];
}
