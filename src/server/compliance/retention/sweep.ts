import type { QueryResultRow } from "pg";
import type { Call } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { acrossTenants } from "../../platform/db/transactions.ts";

/** The most rows that one batch deletes. It is small enough that no batch holds its locks for long. */
export const BATCH = 2000;

/** One kind of record that a rule removes. */
export interface Sweep {
  /** The sweep's key in a run's counts. */
  readonly name: string;
  count(call: Call, cutoff: Date): Promise<number>;
  /** Removes and commits one batch, and returns how many records it removed. Returns 0 once nothing is left. */
  remove(call: Call, cutoff: Date): Promise<number>;
}

/** Runs a statement that may scan a whole table, for every tenant. */
export function queryForRetention<Row extends QueryResultRow>(
  call: Call,
  sql: string,
  parameters: object = {},
): Promise<Row[]> {
  return queryAcrossTenants(call, "background", sql, parameters, { timeout: "long" });
}

/** Counts rows. `from` is the SQL that follows the keyword FROM, and may use `:cutoff` and `:now`. */
export async function countOf(call: Call, from: string, cutoff: Date): Promise<number> {
  const [row] = await queryForRetention(call, `select count(*) from ${from}`, { cutoff });
  return Number(row?.count);
}

/** Builds a sweep that deletes a table's rows that meet an SQL condition. In the condition, the table is `old`. */
export function rowsOf(table: string, condition: string, name = table): Sweep {
  const from = `${table} old where ${condition}`;
  // A row that is updated concurrently gets a new ctid, and so is not deleted.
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
