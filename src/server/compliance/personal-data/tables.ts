import type { CrossTenantTx } from "../../platform/db/transactions.ts";
import { PLAIN, SECRET } from "../../schema/columns.ts";
import type { ErasurePolicy } from "../../schema/lifecycle.ts";
import { ENTITIES } from "../../schema/tables.ts";

export type Table = ErasurePolicy & {
  readonly name: string;
  readonly hasTenant: boolean;
  readonly secrets: readonly string[];
  /** The SQL assignments that clear each column that is not marked `PLAIN`. Empty if there is no such column. */
  readonly blanking: string;
};

function describe({ em }: CrossTenantTx, entity: (typeof ENTITIES)[number]): Table {
  const { tableName: name, props } = em.getMetadata(entity);
  const policy = entity.lifecycle.erasure;
  const columns = props.map(
    ({ fieldNames: [column = ""], groups = [], nullable, columnTypes: [type] }) => ({
      column,
      kind: groups[0],
      blank: nullable ? "null" : type === "text" ? "''" : "'{}'",
    }),
  );
  const blanks = {
    ...Object.fromEntries(
      columns.filter(({ kind }) => kind !== PLAIN).map(({ column, blank }) => [column, blank]),
    ),
    ...policy.blanks,
  };
  return {
    ...policy,
    name,
    hasTenant: columns.some(({ column }) => column === "tenant_id"),
    secrets: columns.filter(({ kind }) => kind === SECRET).map(({ column }) => column),
    blanking: Object.entries(blanks)
      .map(([column, value]) => `${column} = ${value}`)
      .join(", "),
  };
}

/** Describes every table for export and erasure, from its erasure policy and the privacy classes of its columns. */
export function tablesOf(tx: CrossTenantTx): Table[] {
  return ENTITIES.map((entity) => describe(tx, entity));
}
