// For a statement that takes a tenth of a millisecond, the message to PostgreSQL, the wake-ups on both sides and the commit
// cost more than the statement. So the hot calls' statements that are waiting at the same moment share one message. A
// statement joins only a message that has not been sent yet, so no call sees data from before it began.

import type { QueryResultRow } from "pg";
import { FairQueue } from "../../../net/fair-queue.ts";
import { queryPool } from "../../schema/query-timeout.ts";
import { APP_ROLE, FOR_EVERYONE, type Pools, type Scope, scopedTo, sqlToSet } from "./pools.ts";
import { LOCK_TIMEOUT_MS } from "./retry.ts";

const MOST_IN_MESSAGE = 32;
/** A party that floods the server makes another party's statement wait for only this many of its own. */
const MOST_OF_ONE_PARTY = 8;

interface Waiting extends PromiseWithResolvers<QueryResultRow | undefined> {
  readonly sql: string;
}

export interface SharedMessages {
  /** Runs one statement within a scope, and returns its first row. Returns undefined if any statement of the message failed. */
  inScope(party: string, scope: Scope, sql: string): Promise<QueryResultRow | undefined>;
}

export function createSharedMessages(
  { mainPool, connectionShares, settings }: Pools,
  mode: "read only" | "read write",
): SharedMessages {
  const queue = new FairQueue<Waiting>();
  const opening = `set transaction ${mode}; set local role ${APP_ROLE}; set local statement_timeout = ${settings.queryTimeout}; set local lock_timeout = ${LOCK_TIMEOUT_MS}`;
  let draining = false;

  async function send(): Promise<void> {
    const batch: Waiting[] = [];
    for (const [party] of queue.lines().take(MOST_IN_MESSAGE).toArray())
      if (batch.length < MOST_IN_MESSAGE) batch.push(...queue.take(party, MOST_OF_ONE_PARTY));
    const text = [opening, ...batch.map(({ sql }) => sql)].join(";\n");
    const results = await connectionShares
      .run(FOR_EVERYONE, () => queryPool(mainPool, settings.queryTimeout, text))
      .catch(() => []);
    const selects = results.filter(({ command }) => command === "SELECT");
    for (const [index, { resolve }] of batch.entries()) resolve(selects[index]?.rows[0]);
  }

  async function drain(): Promise<void> {
    draining = true;
    await new Promise(setImmediate);
    while (!queue.isEmpty) await send();
    draining = false;
  }

  return {
    inScope(party, scope, sql) {
      const waiting = {
        ...Promise.withResolvers<QueryResultRow | undefined>(),
        sql: `${sqlToSet(scopedTo(scope).variables)}; ${sql}`,
      };
      queue.push(party, waiting);
      if (!draining) void drain();
      return waiting.promise;
    },
  };
}
