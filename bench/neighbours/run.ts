// A quiet tenant's calls while a neighbour misbehaves, beside the same calls just before. NOISE picks the neighbours by name.
import { setTimeout as sleep } from "node:timers/promises";
import { median, runBench } from "../support.ts";
import { NOISES } from "./noise.ts";
import { quietTenant } from "./quiet-tenant.ts";
import { openStage } from "./stage.ts";

const IDLE_MS = 8000;
const MOST_SLOWDOWN = 3;

await runBench(async (bench) => {
  const stage = await openStage(bench);
  const measure = await quietTenant(stage);
  await measure(sleep(IDLE_MS));

  const table: Record<string, object> = {};
  for (const [name, prepare] of Object.entries(NOISES)) {
    if (!name.includes(process.env.NOISE ?? "")) continue;
    const makeNoise = await prepare(stage);
    const idle = await measure(sleep(IDLE_MS));
    let peakMib = 0;
    const watching = setInterval(() => {
      peakMib = Math.max(peakMib, stage.residentMib());
    }, 100);
    const noise = makeNoise().finally(() => clearInterval(watching));
    const { times, failures } = await measure(noise);
    console.log(`${name}: ${await noise}.`, ...new Set(failures));

    const ratios = [...idle.times].map(
      ([kind, before]) =>
        [
          kind,
          Number((median(times.get(kind) ?? [Infinity]) / median(before)).toFixed(2)),
        ] as const,
    );
    const met = failures.length === 0 && ratios.every(([, ratio]) => ratio <= MOST_SLOWDOWN);
    table[name] = {
      rounds: times.get("read")?.length,
      failed: failures.length,
      ...Object.fromEntries(ratios),
      "slowest revocation, ms": Math.round(Math.max(...(times.get("revocation") ?? []))),
      "server, MiB": Math.round(peakMib),
      verdict: met ? "met" : "missed",
    };
  }
  console.log(
    `The quiet tenant's median ÷ its median just before. The target is ${MOST_SLOWDOWN} or less, with no failed call.`,
  );
  console.table(table);
});
