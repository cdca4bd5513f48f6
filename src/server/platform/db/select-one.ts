import type { Call } from "../call.ts";
import { traced } from "../telemetry/tracing.ts";
import type { Scope } from "./pools.ts";
import { readInScope, type Tx } from "./transactions.ts";
/** Runs a `select` without a `from`, such as the call of an SQL function, and returns its one row. */
export type Select = <Row extends object>(columns: string, parameters: unknown[]) => Promise<Row>;

export async function selectOne<Row extends object>(
  { em }: Tx,
  columns: string,
  parameters: unknown[] | Record<string, unknown>,
): Promise<Row> {
  const [row] = await em.execute(`select ${columns}`, parameters);
  return row as Row;
}

export const selectIn =
  (tx: Tx): Select =>
  (columns, parameters) =>
    selectOne(tx, columns, parameters);

/** A `Select` that needs no transaction, and shares its message with other calls. Use it only for a read that is always quick. */
export function selectQuickly(call: Call, scope: Scope): Select {
  const { orm, sharedReads } = call.platform;
  return async <Row extends object>(columns: string, parameters: unknown[]): Promise<Row> => {
    const sql = orm.em.getPlatform().formatQuery(`select ${columns}`, parameters);
    const row = await traced(call, "transaction", () =>
      sharedReads.inScope(call.metadata.share?.party ?? "", scope, sql),
    );
    // After a failure, each read of the message runs alone, and so gets its own result or its own error.
    return (
      (row as Row | undefined) ??
      readInScope(call, scope, (tx) => selectOne<Row>(tx, columns, parameters))
    );
  };
}

/** Like `selectQuickly`, for a write, which commits with those of other calls. Returns undefined if the write may have failed. */
export function writeQuickly<Row extends object>(
  call: Call,
  scope: Scope,
  columns: string,
  parameters: unknown[],
): Promise<Row | undefined> {
  const { orm, sharedWrites } = call.platform;
  const sql = orm.em.getPlatform().formatQuery(`select ${columns}`, parameters);
  return traced(call, "transaction", () =>
    sharedWrites.inScope(scope.tenantId ?? "", scope, sql),
  ) as Promise<Row | undefined>;
}
