import type { Call } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { acrossTenants } from "../../platform/db/transactions.ts";

/** Small enough that no batch holds its locks for long. */
export const BATCH = 2000;

/** One kind of record that a rule removes. */
export interface Sweep {
  /** Its name in a run's counts. */
  readonly name: string;
  count(call: Call, cutoff: Date): Promise<number>;
  /** Removes one batch and commits it. Gives 0 once nothing is left. */
  remove(call: Call, cutoff: Date): Promise<number>;
}

/** `from` is SQL that may use :cutoff and :now. */
export async function countOf(call: Call, from: string, cutoff: Date): Promise<number> {
  const { now } = call;
  const [row] = await queryAcrossTenants<{ count: string }>(
    call,
    "background",
    `select count(*) from ${from}`,
    { cutoff, now },
    { timeout: "long" },
  );
  return Number(row?.count);
}

/** Deletes a table's rows that meet a condition, in which the table is also called `old`. */
export function rowsOf(table: string, condition: string, name = table): Sweep {
  const from = `${table} old where ${condition}`;
  // A row that changes meanwhile has a new ctid, and so is spared.
  const statement = `delete from ${table} where ctid = any (array(select ctid from ${from} limit ${BATCH})) returning 1`;
  return {
    name,
    count: (call, cutoff) => countOf(call, from, cutoff),
    remove: (call, cutoff) =>
      acrossTenants(
        call,
        "background",
        async ({ em, now }) => (await em.execute(statement, { cutoff, now })).length,
      ),
  };
}
