interface Waiting<Item, Result> extends PromiseWithResolvers<Result> {
  readonly item: Item;
}

const MAX_BATCH = 2000;
/** With this many items, a query is worth its fixed cost, and PostgreSQL can run it while the server prepares further calls. */
const WORTH_SENDING = 6;

/**
 * Lets concurrent calls share one query. Calls that arrive while a query is running go together into the next query, so
 * no call gets a result that was read before the call began. `run` must return one result for each item, in order.
 * `atOnce` is how many queries may run at the same time.
 */
export function batched<Item, Result>(
  run: (items: Item[]) => Promise<Result[]>,
  atOnce = 1,
): (item: Item) => Promise<Result> {
  const queue: Waiting<Item, Result>[] = [];
  let running = 0;

  async function send(): Promise<void> {
    const batch = queue.splice(0, MAX_BATCH);
    running += 1;
    try {
      const results = await run(batch.map(({ item }) => item));
      for (const [index, { resolve }] of batch.entries()) resolve(results[index] as Result);
    } catch (error) {
      for (const { reject } of batch) reject(error);
    }
    running -= 1;
    sendIfDue();
  }

  function sendIfDue(): void {
    if (running === 0 ? queue.length > 0 : running < atOnce && queue.length >= WORTH_SENDING)
      void send();
  }

  return (item) => {
    const waiting = { ...Promise.withResolvers<Result>(), item };
    queue.push(waiting);
    if (atOnce > 1 && queue.length >= WORTH_SENDING) sendIfDue();
    // One notification wakes many callers in the same turn of the event loop, so this waits for them all to join.
    else if (queue.length === 1 && running === 0) setImmediate(sendIfDue);
    return waiting.promise;
  };
}
