import { memoryMb } from "./cores.ts";
import { MANY_SESSIONS, SESSIONS } from "./plan.ts";
import type { Figure } from "./report/figures.ts";
import { compareRates } from "./rounds.ts";
import { type Stage, warmUp } from "./stage.ts";

export async function scale(stage: Stage): Promise<Figure[]> {
  const { installation, cleanUp } = stage;
  const [many, few] = [MANY_SESSIONS, SESSIONS].map((count) => count.toLocaleString("en"));
  const small = await stage.sidecar();
  const callers = installation.callers.slice(0, MANY_SESSIONS);
  console.log(`Filling a cache with ${many} cold checks.`);
  const large = await warmUp(await installation.startSidecar(cleanUp), callers);

  const [largeRate, smallRate] = await stage.whileWarm(async () => {
    // The rounds need not reach every session, and this shows that each one is cached.
    await large.load.pass();
    // The small side sat idle while the large one filled, so it gets as many checks to wake up on.
    for (let done = 0; done < MANY_SESSIONS; done += SESSIONS) await small.load.pass();
    return compareRates({ [`${many} sessions`]: large.load, [`${few} sessions`]: small.load });
  });
  const { now, peak } = memoryMb(large.pid);
  console.log(`Resident: ${now} MB (peak ${peak}), and ${memoryMb(small.pid).now} MB at ${few}.`);
  return [
    {
      name: `Warm rate at ${many} sessions ÷ at ${few}`,
      value: largeRate / smallRate,
      target: [0.9, "or more"],
    },
    { name: `Memory at ${many} cached sessions, MB`, value: now, target: [300, "or less"] },
  ];
}
