import type { Platform } from "../platform.ts";

interface Waiting<Item, Result> extends PromiseWithResolvers<Result> {
  readonly item: Item;
}

const MAX_BATCH = 2000;

/**
 * Lets calls share a query. Those that arrive while one runs go together into the next, so a result
 * is never older than its call. `run` gives one result for each item, in order.
 */
export function batched<Item, Result>(
  run: (platform: Platform, items: Item[]) => Promise<Result[]>,
): (platform: Platform, item: Item) => Promise<Result> {
  const queues = new WeakMap<Platform, Waiting<Item, Result>[]>();

  async function drain(platform: Platform, queue: Waiting<Item, Result>[]): Promise<void> {
    // One wake-up reaches many callers in the same turn of the event loop.
    await new Promise(setImmediate);
    while (queue.length > 0) {
      const batch = queue.splice(0, MAX_BATCH);
      try {
        const results = await run(
          platform,
          batch.map(({ item }) => item),
        );
        for (const [index, { resolve }] of batch.entries()) resolve(results[index] as Result);
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
    queues.delete(platform);
  }

  return (platform, item) => {
    const waiting = { ...Promise.withResolvers<Result>(), item };
    const queue = queues.get(platform);
    if (queue !== undefined) queue.push(waiting);
    else {
      const fresh = [waiting];
      queues.set(platform, fresh);
      void drain(platform, fresh);
    }
    return waiting.promise;
  };
}
