import type { Queries } from "../../schema/queries.ts";
import { explainConstraint } from "./constraints.ts";
import type { Tx } from "./transactions.ts";

/** The rows in one statement. The number is small enough that building a statement never holds up other calls. */
export const BATCH_ROWS = 1000;

export type Cells = readonly (string | number | boolean | Date | null | undefined)[];

/** Formats ids as a PostgreSQL array, for a parameter such as `any(:ids::uuid[])`. */
export const arrayOf = (ids: Iterable<string>): string => `{${[...new Set(ids)]}}`;

/**
 * Runs a statement that reads `rows` as the table `given`. `columns` gives that table's names and types, as in
 * "id uuid, name text". `sql` continues the `with` clause, so it can start with a comma and further subqueries.
 */
export function executeGiven<Row extends object>(
  { em, now }: Tx,
  [columns, sql]: readonly [columns: string, sql: string],
  rows: readonly Cells[],
  parameters: object = {},
): Promise<Row[]> {
  const selected = columns.split(", ").map((column, index) => {
    const [name, type] = column.split(" ");
    return `cast(cells ->> ${index} as ${type}) as ${name}`;
  });
  return em.execute(
    `with given as (select ${selected.join(", ")} from jsonb_array_elements(:rows) cells) ${sql}`,
    { now, ...parameters, rows: JSON.stringify(rows) },
  ) as Promise<Row[]>;
}

/**
 * SQL for a column of the row of `given` whose `id` is `key`. An update looks its values up this way, and does not join
 * `given`. For a tenant that is not in the statistics yet, the planner would read all of `given` for each row.
 */
export const givenValue = (column: string, key = "id"): string =>
  `((select jsonb_object_agg(given.id, given.${column}) from given) ->> ${key}::text)`;

/** SQL: `key` is the `id` of a row of `given`. */
export const isGiven = (key = "id"): string => `${key} = any(array(select given.id from given))`;

/**
 * Makes PostgreSQL use indexes for the rest of the transaction. A foreign key check keeps its first query plan, which
 * may have been made for an empty table, or for a tenant that is not in the statistics yet. With a sequential scan in
 * that plan, each inserted row would scan all the rows before it.
 */
export const PREFER_INDEXES =
  "set local enable_seqscan = off; set local jit = off; set local plan_cache_mode = force_generic_plan";

/** Runs `work`, and undoes its writes if it fails. With `rehearsal`, the writes are undone even if it succeeds. */
export async function withSavepoint(
  { em }: Tx,
  { rehearsal }: { rehearsal: boolean },
  work: () => Promise<void>,
): Promise<void> {
  function undo(): Promise<unknown> {
    (em as Queries).transaction.discardDeferred();
    return em.execute("rollback to savepoint writes");
  }
  await em.execute("savepoint writes");
  await work().catch(async (error: unknown) => {
    await undo();
    throw explainConstraint(error);
  });
  if (rehearsal) await undo();
}
