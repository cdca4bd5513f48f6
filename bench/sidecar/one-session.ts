import { createH2load, hasH2load } from "./load/h2load.ts";
import type { Figure } from "./report/figures.ts";
import { compareRates } from "./rounds.ts";
import type { Stage } from "./stage.ts";

const FIGURE = {
  name: "One session under h2load ÷ fixed-reply node:http2",
  target: [2.5, "or more"],
} as const;

/** The sidecar's best case, under a load generator that is not ours. */
export async function oneSession(stage: Stage): Promise<Figure[]> {
  if (!(await hasH2load())) {
    console.log("For this part, put h2load on PATH. Debian has it in nghttp2-client.");
    return [{ ...FIGURE, value: "no h2load" }];
  }
  const { folder, callers } = stage;
  const sides = {
    sidecar: await createH2load(folder, await stage.sidecar(), callers[0]),
    "fixed-reply node:http2": await createH2load(folder, await stage.fixedReply(), callers[0]),
  };
  // h2load may need its whole core for the faster side. That can only lower the lead of that side.
  const [ours, theirs] = await stage.whileWarm(() => compareRates(sides, Number.POSITIVE_INFINITY));
  return [{ ...FIGURE, value: ours / theirs }];
}
