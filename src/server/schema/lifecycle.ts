// Four operations touch the rows of every feature: erasing a user, merging two users, transferring a
// pupil to another school, and attaching one tenant to another. Each table says here what they do with its rows.

/**
 * Whose rows these are, and what an erasure does with them. Together with the classes of the columns, this is all
 * that export and erasure know: an export has every column that is not secret, and blanking clears every column that is not plain.
 */
export type ErasurePolicy = {
  /** When the tenant is deleted, its rows are blanked and stay. */
  readonly outlivesTenant?: boolean;
  /** SQL for the columns that blanking must set to something other than an empty value. */
  readonly blanks?: Readonly<Record<string, string>>;
  /** The rows to erase, where they are not the rows to export. */
  readonly erasedWhere?: string;
} & (
  | { readonly whose?: undefined; readonly action?: undefined }
  | {
      /** SQL on the table's columns, made with `theirs` and `atTheirAddress`. */
      readonly whose: string;
      /** A table that is "kept" has nothing personal in it. Rows that are "purged" stay for as long as the account can be restored. */
      readonly action: "deleted" | "blanked" | "kept" | "purged";
    }
);

type Statement = `${"select" | "insert" | "update" | "delete"} ${string}`;

/** "handled in code" is for a change that needs audit events or checks, which SQL alone cannot give. */
export type Step = "kept" | "moved" | "deleted" | "handled in code" | Statement;
type Steps<Allowed extends Step = Step> = Allowed | readonly Allowed[];

export interface Lifecycle {
  readonly erasure: ErasurePolicy;
  /**
   * For the rows whose `user_id` is the duplicate's. SQL can use `:oldId` and `:survivorId`, and `:wasActive`
   * and `:couldSignIn`, which say what the duplicate was able to do before the merge.
   */
  readonly merge: Steps;
  /** For the rows whose `user_id` is the pupil's. SQL can use `:userId`, `:username`, and the tenants `:from` and `:to`, which may be the same. */
  readonly transfer: Steps<Exclude<Step, "moved">>;
  /** For the rows whose `tenant_id` is the attached tenant's. SQL can use the tenants `:from` and `:to`, and the new parent org `:parentId`. */
  readonly attach: Steps<Exclude<Step, "deleted">>;
}

export const theirs = (column = "user_id"): string => `${column} = any(:ids::uuid[])`;

/** A tenant can give a managed user any address, so a managed user's address finds only that tenant's rows. */
export const atTheirAddress = (column: string): string =>
  `(${column} in (select json_array_elements_text(:addresses)) and (:homeId::uuid is null or tenant_id = :homeId))`;

export const DELETED_WITH_USER: ErasurePolicy = { whose: theirs(), action: "deleted" };

/** For rows that are about no user, and for rows that are encrypted and deleted within days. */
export const NOT_PERSONAL: ErasurePolicy = {};

/** For a table that none of the four operations changes. Its rows go when their tenant is deleted. */
export const UNAFFECTED: Lifecycle = {
  erasure: NOT_PERSONAL,
  merge: "kept",
  transfer: "kept",
  attach: "kept",
};

/** SQL: selects a transferred pupil's account, and the accounts that were merged into it. */
export const PUPILS_ACCOUNTS = "select id from users where id = :userId or merged_into = :userId";

/** A transfer to another tenant drops the ids that the old school's systems gave the pupil. */
export const dropIfTenantChanges = (table: string): Statement =>
  `delete from ${table} where :from <> :to and user_id in (${PUPILS_ACCOUNTS})`;

/** Two roster sources with one name would each remove the other's records, so the attached tenant's source is renamed. */
export const renameSharedSources = (table: string): Statement =>
  `update ${table} set source = 'attached-' || right(:from, 6) || '.' || source where tenant_id = :from
    and regexp_replace(source, '[.]class$', '') in (select source from source_records where tenant_id = :to)`;
