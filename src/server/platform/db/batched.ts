interface Waiting<Item, Result> extends PromiseWithResolvers<Result> {
  readonly item: Item;
}

const MAX_BATCH = 2000;

/**
 * Lets concurrent calls share one query. Calls that arrive while a query is running go together into the next query, so
 * no call gets a result that was read before the call began. `run` must return one result for each item, in order.
 */
export function batched<Item, Result>(
  run: (items: Item[]) => Promise<Result[]>,
): (item: Item) => Promise<Result> {
  let queue: Waiting<Item, Result>[] | undefined;

  async function drain(waiting: Waiting<Item, Result>[]): Promise<void> {
    // One notification wakes many callers in the same turn of the event loop, so this waits for them all to join the
    // batch.
    await new Promise(setImmediate);
    while (waiting.length > 0) {
      const batch = waiting.splice(0, MAX_BATCH);
      try {
        const results = await run(batch.map(({ item }) => item));
        for (const [index, { resolve }] of batch.entries()) resolve(results[index] as Result);
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
    queue = undefined;
  }

  return (item) => {
    const waiting = { ...Promise.withResolvers<Result>(), item };
    if (queue !== undefined) queue.push(waiting);
    else {
      queue = [waiting];
      void drain(queue);
    }
    return waiting.promise;
  };
}
