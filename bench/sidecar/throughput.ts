import type { Figure } from "./figures.ts";
import { compareRates } from "./rounds.ts";
import type { Stage } from "./stage.ts";

export async function throughput(stage: Stage): Promise<Figure[]> {
  const sides = {
    sidecar: (await stage.sidecar()).load,
    "fixed reply": (await stage.fixedReply()).load,
  };
  const [ours, ceiling] = await stage.whileWarm(() => compareRates(sides));
  return [{ name: "Warm checks ÷ fixed reply", value: ours / ceiling, target: [0.8, "or more"] }];
}
