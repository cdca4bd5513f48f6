import { PUPIL } from "../../../access/decide.ts";
import { type AuditEntry, auditAll } from "../../platform/audit/audit.ts";
import type { TenantTx } from "../../platform/db/transactions.ts";

/** The rows in one statement. The number is small enough that building a statement never holds up other calls. */
export const BATCH_ROWS = 2000;

/**
 * Makes PostgreSQL use indexes for the rest of the transaction. A foreign key check keeps its first query plan, which
 * may have been made for an empty table, or for a tenant that is not in the statistics yet. With a sequential scan in
 * that plan, each inserted row would scan all the rows before it.
 */
export const PREFER_INDEXES =
  "set local enable_seqscan = off; set local jit = off; set local plan_cache_mode = force_generic_plan";

/**
 * Joins an update to `given`. For a tenant that is not in the statistics yet, the planner expects one row, and would
 * read all of `given` once for each of the tenant's rows. So `writeChanges` turns nested loops off, and this clause
 * also lists the keys, so that the index can be used.
 */
const fromGiven = (key: string): string =>
  `from given where ${key} = given.id and ${key} = any (array(select id from given))`;

const time = (column: string): string => `to_timestamp(${column} / 1000)`;

/**
 * For each kind of change, the columns of its rows and the statement that reads those rows as `given`. The statements
 * run in this order. Changes to users who may be signing in come last, so that their rows are locked only briefly.
 */
const STATEMENTS = {
  addOrgs: [
    "id uuid, parent_id uuid, slug text, name text, type text",
    `insert into orgs (id, tenant_id, parent_id, slug, name, type, created_at)
    select id, :tenantId, parent_id, slug, name, type, :now from given`,
  ],
  moveOrgs: [
    "id uuid, parent_id uuid",
    `update orgs set parent_id = given.parent_id ${fromGiven("orgs.id")}`,
  ],
  renameOrgs: [
    "id uuid, name text, type text",
    `update orgs set name = given.name, type = given.type ${fromGiven("orgs.id")}`,
  ],
  putClasses: [
    "id uuid, year_level int, details jsonb",
    `insert into classes (org_id, tenant_id, year_level, details) select id, :tenantId, year_level, details from given
    on conflict (org_id) do update set year_level = excluded.year_level, details = excluded.details`,
  ],
  restoreClasses: ["id uuid", `update classes set archived_at = null ${fromGiven("org_id")}`],
  archiveClasses: [
    "id uuid",
    `, cancelled as (delete from transfers where from_class_id in (table given) or to_class_id in (table given))
    update classes set archived_at = :now ${fromGiven("org_id")}`,
  ],
  addUsers: [
    "id uuid, login text, email text, name text, state text",
    `insert into users (id, managing_tenant_id, login, email, display_name, state, created_at)
    select id, :tenantId, login, email, name, state, :now from given`,
  ],
  joinUsers: [
    "id uuid",
    "insert into tenant_users (tenant_id, user_id, joined_at) select :tenantId, id, :now from given",
  ],
  addPasswords: [
    "id uuid, hash text",
    `insert into passwords (user_id, hash, version, changed_at)
    select id, hash, gen_random_uuid(), :now from given`,
  ],
  expirePasswords: [
    "id uuid",
    "update users set must_change_password = true where id = any (array(table given))",
  ],
  addPupils: [
    "id uuid, school_id uuid, year_level int",
    "insert into pupils (user_id, tenant_id, school_id, year_level) select id, :tenantId, school_id, year_level from given",
  ],
  addExternalIds: [
    "id uuid, org_id uuid, user_id uuid, source text, value text",
    `insert into external_ids (id, tenant_id, org_id, user_id, source, value)
    select id, :tenantId, org_id, user_id, source, value from given`,
  ],
  dropRecords: [
    "kind text, key text",
    `delete from source_records where tenant_id = :tenantId and source = :source
      and kind = any (array(select distinct kind from given)) and key = any (array(select key from given))
      and (kind, key) in (table given)`,
  ],
  addRecords: [
    "kind text, key text, user_id uuid, org_id uuid, content text",
    `insert into source_records (tenant_id, source, kind, key, user_id, org_id, content)
    select :tenantId, :source, kind, key, user_id, org_id, content from given`,
  ],
  dropMemberships: ["id uuid", "delete from memberships where id = any (array(table given))"],
  redateMemberships: [
    "id uuid, starts float8, ends float8",
    `update memberships set starts_at = ${time("starts")}, ends_at = ${time("ends")}
    ${fromGiven("memberships.id")}`,
  ],
  addMemberships: [
    "id uuid, org_id uuid, user_id uuid, role text, starts float8, ends float8",
    `insert into memberships (id, tenant_id, org_id, user_id, role, starts_at, ends_at, source, created_at)
    select id, :tenantId, org_id, user_id, role, ${time("starts")}, ${time("ends")}, :source, :now from given`,
  ],
  dropGuardians: ["id uuid", "delete from guardians where id = any (array(table given))"],
  editGuardians: [
    "id uuid, name text, email text",
    `update guardians set name = given.name, email = given.email ${fromGiven("guardians.id")}`,
  ],
  addGuardians: [
    "id uuid, pupil_id uuid, user_id uuid, name text, email text",
    `insert into guardians (id, tenant_id, pupil_id, state, user_id, name, email, source, changed_at)
    select id, :tenantId, pupil_id, case when is_barred(pupil_id, email) then 'ended' else 'linked' end, user_id, name, email, :source, :now from given`,
  ],
  addGrants: [
    "id uuid, pupil_id text, user_id uuid",
    `insert into grants (id, tenant_id, org_id, user_id, resource_type, resource_id, role, created_at)
    select id, :tenantId, :tenantId, user_id, '${PUPIL}', pupil_id, 'guardian', :now from given
    where (select state from guardians where guardians.id = given.id) = 'linked'`,
  ],
  putDemographics: [
    "id uuid, facts jsonb",
    `insert into demographics (user_id, tenant_id, facts, research_opt_out) select id, :tenantId, facts, false from given
    on conflict (user_id) do update set facts = excluded.facts`,
  ],
  renameUsers: [
    "id uuid, name text",
    `update users set display_name = name ${fromGiven("users.id")}`,
  ],
  readdressUsers: [
    "id uuid, email text",
    `, cancelled as (delete from links where user_id = any (array(select id from given)))
    update users set email = given.email, email_verified_at = null ${fromGiven("users.id")}`,
  ],
  editPupils: [
    "id uuid, school_id uuid, year_level int",
    `update pupils set school_id = given.school_id, year_level = given.year_level ${fromGiven("user_id")}`,
  ],
  unenrollPupils: [
    "id uuid",
    "update pupils set unseated_by = 'archived_class' where user_id = any (array(table given))",
  ],
  archivePupils: [
    "id uuid",
    `, cancelled as (delete from transfers where user_id = any (array(table given)))
    delete from pins where user_id = any (array(table given))`,
  ],
  // Sessions are also ended when a user is reinstated, in case a sign-in raced with the earlier deactivation.
  setStates: [
    "id uuid, state text",
    `, ended as (update sessions set ended_at = :now, end_reason = 'user_deactivated'
      where ended_at is null and user_id = any (array(select id from given)))
    update users set state = given.state ${fromGiven("users.id")}`,
  ],
} as const satisfies Record<string, readonly [columns: string, sql: string]>;

type UserEvent = Pick<AuditEntry, "type" | "before" | "after"> & { readonly userId: string };
type Row = readonly (string | number | null)[];
export type Changes = Record<keyof typeof STATEMENTS, Row[]> & { events: UserEvent[] };

const NAMES = Object.keys(STATEMENTS) as (keyof typeof STATEMENTS)[];

export function noChanges(): Changes {
  return Object.fromEntries([...NAMES, "events"].map((name) => [name, []])) as unknown as Changes;
}

function withGiven(columns: string, sql: string): string {
  const selected = columns.split(", ").map((column, index) => {
    const [name, type] = column.split(" ");
    return `cast(cells ->> ${index} as ${type}) as ${name}`;
  });
  return `with given as (select ${selected.join(", ")} from jsonb_array_elements(:rows) cells) ${sql}`;
}

export async function writeChanges(
  tx: TenantTx,
  { changes, source, actorId }: { changes: Changes; source: string; actorId: string },
  onProgress: (fraction: number) => void,
): Promise<void> {
  const { em, tenantId, now } = tx;
  const total = NAMES.reduce((sum, name) => sum + changes[name].length, 0);
  const actor = { userId: actorId, credentialId: tx.caller?.credentialId };
  let written = 0;
  for (let start = 0; start < changes.events.length; start += BATCH_ROWS)
    await auditAll(
      tx,
      changes.events
        .slice(start, start + BATCH_ROWS)
        .map(({ userId, ...event }) => ({ ...event, tenantId, actor, targetId: userId })),
    );
  await em.execute("set local enable_nestloop = off");
  for (const name of NAMES) {
    const [columns, sql] = STATEMENTS[name];
    for (let start = 0; start < changes[name].length; start += BATCH_ROWS) {
      const batch = changes[name].slice(start, start + BATCH_ROWS);
      await em.execute("discard plans");
      await em.execute(withGiven(columns, sql), {
        tenantId,
        source,
        now,
        rows: JSON.stringify(batch),
      });
      written += batch.length;
      onProgress(written / total);
    }
  }
}
