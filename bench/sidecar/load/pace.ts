import { setTimeout as sleep } from "node:timers/promises";

/**
 * Starts `work` at a steady rate while `goOn` agrees, and gives the results once all have come. No
 * start waits for an earlier one to end, as real clients do not wait for each other. `work` is told
 * when it was due, by `performance.now()`, and must not reject.
 */
export async function pace<Result>(
  perSecond: number,
  goOn: (index: number) => boolean,
  work: (index: number, dueAt: number) => Promise<Result>,
): Promise<Result[]> {
  const results: Promise<Result>[] = [];
  const start = performance.now();
  while (goOn(results.length)) {
    const dueAt = start + (results.length * 1000) / perSecond;
    for (let now = performance.now(); now < dueAt; now = performance.now())
      await sleep(Math.ceil(dueAt - now));
    results.push(work(results.length, dueAt));
  }
  return Promise.all(results);
}
