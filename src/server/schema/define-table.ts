import {
  defineEntity,
  type EntityMetadataWithProperties,
  type EntitySchemaWithMeta,
  type InferEntityFromProperties,
} from "@mikro-orm/core";
import type { Lifecycle } from "./lifecycle.ts";

/** A row is read-only, because changing it in memory would write nothing. Use `em.update`. */
type Table<
  Name extends string,
  TableName extends string,
  Columns extends Record<string, object>,
> = EntitySchemaWithMeta<
  Name,
  TableName,
  Readonly<InferEntityFromProperties<Columns>>,
  never,
  Columns
> & { readonly lifecycle: Lifecycle };

/** Maps a table that a migration has created. A definition without a lifecycle does not compile. */
export function defineTable<
  const Name extends string,
  const TableName extends string,
  const Columns extends Record<string, object>,
>({
  lifecycle,
  ...entity
}: Pick<
  EntityMetadataWithProperties<Name, TableName, Columns>,
  "name" | "tableName" | "filters"
> & {
  readonly properties: Columns;
  readonly lifecycle: Lifecycle;
}): Table<Name, TableName, Columns> {
  return Object.assign(defineEntity(entity), { lifecycle }) as unknown as Table<
    Name,
    TableName,
    Columns
  >;
}

/** Values for some of a row's columns, to be filled in step by step. */
export type Draft<Row> = { -readonly [Column in keyof Row]?: Row[Column] };
