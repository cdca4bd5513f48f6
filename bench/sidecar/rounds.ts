import { median } from "../support.ts";
import type { Load, Round } from "./load/load.ts";
import { ROUND_MS, ROUNDS } from "./plan.ts";

/** With less room than this, the load generator may be what set the rate. */
const MAX_LOAD_CPU = 0.7;
/** A server that is the bottleneck keeps its core busy. */
const MIN_SERVER_CPU = 0.9;

/** Measures the sides in turn, after a round that only warms them. Gives each side's rounds. */
export async function alternate<Side, Result>(
  sides: readonly Side[],
  measure: (side: Side) => Promise<Result>,
): Promise<Result[][]> {
  const results = sides.map((): Result[] => []);
  for (let round = 0; round <= ROUNDS; round += 1) {
    for (const [index, side] of sides.entries()) {
      const result = await measure(side);
      if (round > 0) results[index].push(result);
    }
  }
  return results;
}

/** Prints each side's rounds, and gives the median rates in the same order. */
export async function compareRates(
  sides: Record<string, Pick<Load, "round">>,
  maxLoadCpu = MAX_LOAD_CPU,
): Promise<number[]> {
  const results = await alternate(Object.values(sides), (load) => load.round(ROUND_MS));
  const percent = (share: number): string => `${Math.round(share * 100)}%`;
  const table: Record<string, object> = {};
  const rates = Object.keys(sides).map((name, index) => {
    const rounds = results[index];
    const middle = (key: keyof Round): number => median(rounds.map((round) => round[key]));
    if (middle("loadCpu") > maxLoadCpu)
      throw new Error(`${name}: the load generator used ${percent(middle("loadCpu"))} of a core.`);
    if (middle("serverCpu") < MIN_SERVER_CPU)
      console.log(
        `Warning: ${name} did not keep its core busy. Is the load, or other work, holding it back?`,
      );
    table[name] = {
      "checks a second": Math.round(middle("rate")),
      rounds: rounds.map(({ rate }) => Math.round(rate)).join(" "),
      "server CPU": percent(middle("serverCpu")),
      "load CPU": percent(middle("loadCpu")),
    };
    return middle("rate");
  });
  console.table(table);
  return rates;
}
