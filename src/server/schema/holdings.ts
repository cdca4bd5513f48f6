import type { EntitySchema } from "@mikro-orm/postgresql";

/**
 * Whose a table's rows are. With the columns' classes, this is all that export and erasure know: an
 * export has every column that is not secret, and blanking clears every column that is not plain.
 */
export interface Holding {
  /** SQL on the table's columns, made with `theirs` and `atTheirAddress`. Without it the rows are nobody's. */
  readonly whose?: string;
  /** A table that is "kept" has nothing personal in it. One that is "purged" outlasts the time in which an account can be restored. */
  readonly erasure?: "deleted" | "blanked" | "kept" | "purged";
  /** The rows to erase, where they are not those to export. */
  readonly erasedWhere?: string;
  /** SQL for columns that blanking must set to something else. */
  readonly blanks?: Readonly<Record<string, string>>;
  /** When their tenant is deleted, the rows are blanked and stay. */
  readonly outlivesTenant?: boolean;
}

export const HOLDINGS = new Map<EntitySchema, Holding>();

/** A test fails for a table that lacks this and has a personal or secret column, or a user's id. */
export function declareHolding(entity: EntitySchema, holding: Holding): void {
  HOLDINGS.set(entity, holding);
}

export const theirs = (column = "user_id"): string => `${column} = any(:ids::uuid[])`;

/** A tenant can give a managed user any address, so theirs finds only that tenant's rows. */
export const atTheirAddress = (column: string): string =>
  `(${column} in (select json_array_elements_text(:addresses)) and (:homeId::uuid is null or tenant_id = :homeId))`;

/** For the most common kind of table. */
export const DELETED_WITH_USER: Holding = { whose: theirs(), erasure: "deleted" };

/** For secrets of the installation's or a tenant's, and for what is encrypted and gone within days. */
export const NOBODYS: Holding = {};
