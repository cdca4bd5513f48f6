import { createCleanUp } from "../../src/cli/dev/clean-up.ts";
import { expectDecision } from "./checks.ts";
import { COLD_CHECKS } from "./plan.ts";
import type { Caller } from "./population.ts";
import type { Figure } from "./report/figures.ts";
import type { Stage } from "./stage.ts";

/** The sidecar is new, so its first check also lacks the tenant's tree. */
export async function coldCheck(stage: Stage): Promise<Figure[]> {
  const { installation } = stage;
  const cleanUp = createCleanUp();
  stage.cleanUp.add(cleanUp.run);
  const { url } = await installation.startSidecar(cleanUp);

  /** The first check may fetch `trees` uncounted, because it does so while it loads its session. */
  async function countRoundTrips(
    callers: readonly Caller[],
    trees: number,
  ): Promise<Record<string, number>> {
    const counts: number[] = [];
    let feedCalls = 0;
    for (const caller of callers) {
      const calls = await installation.callsDuring(() =>
        expectDecision(url, caller, caller.userId),
      );
      // These follow the feed and keep the lease. They go on whether or not there are checks.
      const { Sync = 0, FollowFeed = 0, ...others } = calls;
      feedCalls += Sync + FollowFeed;
      const alongside = counts.length === 0 ? Math.min(others.GetTree ?? 0, trees) : 0;
      counts.push(Object.values(others).reduce((sum, count) => sum + count, 0) - alongside);
    }
    const [fewest, most] = [Math.min(...counts), Math.max(...counts)];
    return { checks: counts.length, fewest, most, "calls for the feed meanwhile": feedCalls };
  }

  const callers = stage.callers.slice(0, COLD_CHECKS);
  const cold = await countRoundTrips(callers, 1);
  console.table({ cold, "the same again": await countRoundTrips(callers, 0) });
  await cleanUp.run();
  return [
    { name: "Cold check: round trips to the server", value: cold.most, target: [1, "exactly"] },
  ];
}
