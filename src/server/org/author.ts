// A writer is the one function through which a kind of change is made, whether by a single call, a class list, an
// import, a sync or a merge. The writer holds the rules of that change, its side effects and its audit events.
import { type AuditEntry, auditAll } from "../platform/audit/audit.ts";
import type { Rights } from "../platform/caller.ts";
import { BATCH_ROWS } from "../platform/db/bulk.ts";
import type { CallerTx, Tx } from "../platform/db/transactions.ts";

/**
 * The user on whose authority a writer acts. A writer takes null instead for a change that no user's rights limit, such
 * as giving a new tenant its owner. The rules about data apply either way.
 */
export interface Author {
  readonly userId: string;
  readonly rights: Rights;
  /**
   * Set for an import, which records one audit event for all the rows that it adds. A writer calls `afterBatch` with the
   * number of rows that it has just written, and the import may throw there to give way to another change.
   */
  readonly bulk?: { afterBatch(rows: number): Promise<void> };
}

export const callerAsAuthor = ({ caller, rights }: CallerTx): Author => ({
  userId: caller.userId,
  rights,
});

/** Runs `work` on the rows, a batch at a time. Pass `writes` if the work writes the rows, and does not only check them. */
export async function inBatches<Row>(
  author: Author | null,
  rows: readonly Row[],
  work: (batch: readonly Row[]) => Promise<unknown>,
  { writes = true } = {},
): Promise<void> {
  for (let start = 0; start < rows.length; start += BATCH_ROWS) {
    const batch = rows.slice(start, start + BATCH_ROWS);
    await work(batch);
    await author?.bulk?.afterBatch(writes ? batch.length : 0);
  }
}

/** A sync has no caller, so its audit events name its author. */
export const actorOf = (tx: Tx, author: Author | null): AuditEntry["actor"] =>
  tx.caller ?? (author?.bulk ? author : undefined);

export function auditAs(
  tx: Tx,
  author: Author | null,
  entries: readonly AuditEntry[],
): Promise<void> {
  const actor = actorOf(tx, author);
  return auditAll(
    tx,
    entries.map((entry) => ({ actor, ...entry })),
  );
}
