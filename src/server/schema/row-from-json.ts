import { DateTimeType, type EntitySchema, type InferEntity } from "@mikro-orm/postgresql";
import type { AnyTable } from "./tables.ts";

export type JsonRow = Readonly<Record<string, unknown>>;

type Column = readonly [property: string, column: string, isTime: boolean];
const columnsByTable = new Map<object, readonly Column[]>();

function columnsOf({ meta }: EntitySchema): Column[] {
  return Object.entries(meta.properties).map(([name, { fieldNames, type }]) => [
    name,
    fieldNames?.[0] ?? name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`),
    Object.is(type, DateTimeType) || type === "datetime",
  ]);
}

/** Converts a table's row that an SQL function returned as JSON. This is much quicker than MikroORM's `map`. */
export function rowFromJson<Table extends AnyTable>(
  table: Table,
  json: JsonRow,
): InferEntity<Table> {
  const columns = columnsByTable.get(table) ?? columnsOf(table as EntitySchema);
  columnsByTable.set(table, columns);
  const row: Record<string, unknown> = {};
  for (const [property, column, isTime] of columns) {
    const value = json[column] ?? null;
    row[property] = isTime && value !== null ? new Date(value as string) : value;
  }
  return row as InferEntity<Table>;
}
