import { FairQueue } from "../../net/fair-queue.ts";
/** Runs work for parties, such as tenants, which take turns when they have to wait. */
export interface SharedLimiter {
  run<T>(party: string, work: () => Promise<T>): Promise<T>;
  /** How many pieces of work are waiting, for one party or for all. */
  waiting(party?: string): number;
}

/** Makes a limiter that runs at most `total` pieces of work at once, and at most `each` for one party. */
export function sharedLimiter(total: number, each = total): SharedLimiter {
  const queue = new FairQueue<() => void>();
  const running: string[] = [];

  function startWaiting(): void {
    if (running.length >= total) return;
    for (const [party] of queue.lines()) {
      if (running.filter((other) => other === party).length >= each) continue;
      running.push(party);
      queue.take(party, 1)[0]?.();
      return;
    }
  }

  return {
    waiting: (party) =>
      [...queue.lines()].reduce(
        (sum, [key, length]) => sum + (party === undefined || key === party ? length : 0),
        0,
      ),
    async run(party, work) {
      await new Promise<void>((start) => {
        queue.push(party, start);
        startWaiting();
      });
      try {
        return await work();
      } finally {
        running.splice(running.indexOf(party), 1);
        startWaiting();
      }
    },
  };
}
