import {
  defineEntity,
  type EntitySchemaWithMeta,
  type InferEntityFromProperties,
} from "@mikro-orm/core";
import type { byTenant } from "./columns.ts";
import type { Lifecycle } from "./lifecycle.ts";

/** A row is read-only, because changing it in memory would write nothing. Use `em.update`. */
type Table<Name extends string, Columns extends Record<string, object>> = EntitySchemaWithMeta<
  Name,
  Name,
  Readonly<InferEntityFromProperties<Columns>>,
  never,
  Columns
> & { readonly lifecycle: Lifecycle };

interface Definition<Name extends string, Columns> {
  readonly tableName: Name;
  readonly filters?: typeof byTenant;
  readonly properties: Columns;
  readonly lifecycle: Lifecycle;
}

/** Maps a table that a migration has created. A definition without a lifecycle does not compile. */
export function defineTable<
  const Name extends string,
  const Columns extends Record<string, object>,
>({ lifecycle, ...table }: Definition<Name, Columns>): Table<Name, Columns> {
  const entity = defineEntity({ name: table.tableName, ...table });
  return Object.assign(entity, { lifecycle }) as unknown as Table<Name, Columns>;
}

/** Values for some of a row's columns, to be filled in step by step. */
export type Draft<Row> = { -readonly [Column in keyof Row]?: Row[Column] };
