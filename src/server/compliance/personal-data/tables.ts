import type { EntitySchema } from "@mikro-orm/postgresql";
import type { Platform } from "../../platform/platform.ts";
import { PLAIN, SECRET } from "../../schema/columns.ts";
import { HOLDINGS, type Holding } from "../../schema/holdings.ts";
import { ENTITIES } from "../../schema/orm.ts";

export interface Table extends Holding {
  readonly name: string;
  readonly hasTenant: boolean;
  readonly secrets: readonly string[];
  /** The SQL assignments that clear each column that is not plain. Empty if there is none. */
  readonly blanking: string;
}

function describe({ orm }: Platform, entity: EntitySchema): Table {
  const { tableName: name, props } = orm.getMetadata(entity);
  const holding = HOLDINGS.get(entity) ?? {};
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
    ...holding.blanks,
  };
  return {
    ...holding,
    name,
    hasTenant: columns.some(({ column }) => column === "tenant_id"),
    secrets: columns.filter(({ kind }) => kind === SECRET).map(({ column }) => column),
    blanking: Object.entries(blanks)
      .map(([column, value]) => `${column} = ${value}`)
      .join(", "),
  };
}

/** Every table, as its columns' classes and its holding describe it. */
export function tablesOf(platform: Platform): Table[] {
  return ENTITIES.map((entity) => describe(platform, entity));
}
