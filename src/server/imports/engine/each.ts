import { setImmediate as nextTurn } from "node:timers/promises";
import type { Tx } from "../../platform/db/transactions.ts";
/** A for-each loop that pauses regularly, so that the process can answer other calls. */
export type Each = <Item>(items: Iterable<Item>, visit: (item: Item) => unknown) => Promise<void>;

const TURN_MS = 5;
/** Well within the time after which PostgreSQL ends an idle transaction. */
const KEEP_ALIVE_MS = 5000;

/**
 * Makes an `Each` for use in a transaction. It also sends an empty query now and then, to keep the transaction open.
 */
export function yieldingLoopFor({ em }: Tx): Each {
  let [rested, spoke] = [performance.now(), performance.now()];
  return async (items, visit) => {
    let count = 0;
    for (const item of items) {
      visit(item);
      count += 1;
      if (count % 64 > 0 || performance.now() - rested < TURN_MS) continue;
      await nextTurn();
      rested = performance.now();
      if (rested - spoke < KEEP_ALIVE_MS) continue;
      await em.execute("select");
      spoke = rested;
    }
  };
}
