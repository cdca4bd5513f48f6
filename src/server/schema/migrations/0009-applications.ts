import { Migration } from "@mikro-orm/migrations";

const TABLES = `
create table applications (
  id uuid primary key,
  tenant_id uuid references tenants deferrable,
  name text not null,
  url text not null,
  event_types text[] not null,
  holds_personal_data boolean not null,
  enabled boolean not null,
  sealed_secret text not null,
  sealed_old_secret text,
  old_secret_expires_at timestamptz,
  failing_since timestamptz,
  alerted boolean not null,
  created_at timestamptz not null,
  unique (tenant_id, id)
);
call isolate('applications', 'tenant_id = current_tenant_id()');

create table webhook_deliveries (
  id uuid primary key,
  tenant_id uuid,
  application_id uuid not null references applications on delete cascade,
  type text not null,
  data jsonb not null,
  occurred_at timestamptz not null,
  state text not null default 'pending',
  attempts integer not null default 0,
  next_attempt_at timestamptz not null,
  last_attempt_at timestamptz,
  last_status integer not null default 0,
  last_error text,
  foreign key (tenant_id, application_id) references applications (tenant_id, id) on delete cascade deferrable
);
create index on webhook_deliveries (application_id, id);
create index on webhook_deliveries (application_id, id) where state = 'failed';
create index on webhook_deliveries (application_id, next_attempt_at, id) where state = 'pending';
create index on webhook_deliveries (last_attempt_at) where state <> 'pending';
call isolate('webhook_deliveries', 'tenant_id = current_tenant_id()');

-- A UUIDv7 whose first random bits hold the fraction of the millisecond.
create function id_at(instant timestamptz) returns uuid language sql volatile
  return (lpad(to_hex(floor(extract(epoch from instant) * 1000)::bigint), 12, '0') || '7'
    || lpad(to_hex(extract(microseconds from instant)::integer % 1000 * 4), 3, '0')
    || right(gen_random_uuid()::text, 17))::uuid;
`;

/** How one table's changes become events. */
interface Source {
  readonly table: string;
  /** The first word of the types that it gives. */
  readonly families: string;
  /** A row whose key changes is deleted and then inserted, as when it moves to another tenant. */
  readonly key: string;
  /** Columns that `events` can also read as old_*. */
  readonly compared?: string;
  /** Rows outside this count as absent. */
  readonly only?: string;
  readonly operations?: readonly Operation[];
  /** Without it, events stay in the row's tenant_id. Otherwise they reach a user's present or past tenants too. */
  readonly spreads?: "present" | "past";
  /** From `changed`, with its `op`: the tenant, the user whose tenants hear too, the type or null, and the data. */
  readonly events: string;
}
type Operation = "insert" | "update" | "delete";

const differs = (columns: string): string =>
  `(${columns}) is distinct from (${columns.replace(/\w+/g, "old_$&")})`;

const SOURCES: readonly Source[] = [
  {
    table: "users",
    families: "user",
    key: "id",
    compared: "state, login, email, email_verified_at, display_name",
    spreads: "present",
    events: `
      select managing_tenant_id, id, case
          when op = 'insert' then 'user.created'
          when op = 'delete' then 'user.erased'
          when state in ('deleted', 'erased', 'merged') then 'user.' || state
          when old_state = 'deleted' then 'user.restored'
          else 'user.state_changed' end,
        jsonb_strip_nulls(jsonb_build_object('userId', id, 'kind', kind, 'mergedInto', merged_into,
          'state', case op when 'delete' then 'erased' else state end,
          'previousState', case op when 'delete' then state else old_state end))
      from changed where op <> 'update' or state <> old_state
      union all
      select managing_tenant_id, id, 'user.updated', jsonb_build_object('userId', id, 'kind', kind, 'state', state)
      from changed where op = 'update' and state not in ('deleted', 'erased', 'merged')
        and ${differs("login, email, email_verified_at, display_name")}`,
  },
  {
    table: "tenant_users",
    families: "user",
    key: "tenant_id, user_id",
    only: "left_at is null",
    events: `
      select tenant_id, null::uuid, case op when 'insert' then 'user.joined' when 'delete' then 'user.left' end,
        jsonb_build_object('userId', user_id)
      from changed`,
  },
  {
    table: "sessions",
    families: "session",
    key: "id",
    compared: "end_reason",
    operations: ["insert", "update"],
    events: `
      select tenant_id, null::uuid, case op when 'insert' then 'session.opened' else 'session.ended' end,
        jsonb_strip_nulls(jsonb_build_object(
          'sessionId', id, 'userId', user_id, 'impersonatorId', impersonator_id, 'reason', end_reason))
      from changed where op = 'insert' or old_end_reason is null and end_reason is not null`,
  },
  {
    table: "memberships",
    families: "membership",
    key: "id, tenant_id, user_id, org_id",
    compared: "role, starts_at, ends_at",
    events: `
      select tenant_id, null::uuid,
        'membership.' || case op when 'insert' then 'added' when 'update' then 'changed' else 'removed' end,
        jsonb_strip_nulls(jsonb_build_object(
          'membershipId', id, 'userId', user_id, 'orgId', org_id, 'role', role, 'previousRole', old_role))
      from changed where op <> 'update' or ${differs("role, starts_at, ends_at")}`,
  },
  {
    table: "orgs",
    families: "org|class",
    key: "id, tenant_id",
    compared: "parent_id, slug, name, type, address",
    events: `
      select tenant_id, null::uuid, event, jsonb_strip_nulls(jsonb_build_object('orgId', id, 'orgType', type,
        'parentId', parent_id, 'previousParentId', nullif(old_parent_id, parent_id)))
      from changed, lateral (values
        ('org.created', op = 'insert'),
        ('org.deleted', op = 'delete'),
        ('org.moved', op = 'update' and ${differs("parent_id")}),
        ('org.updated', op = 'update' and ${differs("slug, name, type, address")})) as kinds (event, happened)
      where happened
      union all
      select tenant_id, null, 'class.updated', jsonb_build_object('classId', id,
        'archived', exists (select from classes where org_id = id and archived_at is not null offset 0))
      from changed where op = 'update' and type = 'class' and ${differs("slug, name")}`,
  },
  {
    table: "classes",
    families: "class",
    key: "org_id, tenant_id",
    compared: "year_level, details, archived_at",
    operations: ["insert", "update"],
    events: `
      select tenant_id, null::uuid, case
          when op = 'insert' then 'class.created'
          when archived_at is not null and old_archived_at is null then 'class.archived'
          else 'class.updated' end,
        jsonb_build_object('classId', org_id, 'archived', archived_at is not null)
      from changed where op = 'insert' or op = 'update' and ${differs("year_level, details, archived_at")}`,
  },
  {
    table: "guardians",
    families: "guardian",
    key: "id, tenant_id, user_id, pupil_id",
    only: "state = 'linked'",
    events: `
      select tenant_id, null::uuid, case op when 'insert' then 'guardian.linked' when 'delete' then 'guardian.unlinked' end,
        jsonb_build_object('userId', user_id, 'pupilId', pupil_id)
      from changed`,
  },
  {
    // The purpose is in an event's details, which are written after the event.
    table: "audit_details",
    families: "consent",
    key: "event_id",
    operations: ["insert"],
    spreads: "present",
    events: `
      select e.tenant_id, case when e.tenant_id is null then target_id end,
        case when type like 'child.%' then 'consent.child_state_changed' else type end,
        jsonb_build_object('userId', target_id) || case
          when type like 'child.%' then jsonb_build_object('state', split_part(type, '.', 2))
          else jsonb_build_object('purpose', content::json #>> '{after,purpose}') end
      from changed, lateral (
        select * from audit_events where id = event_id and type in ('consent.granted', 'consent.withdrawn', 'child.pending',
          'child.active', 'child.restricted', 'child.revoked', 'child.archived', 'child.deleted') offset 0) e`,
  },
  {
    table: "privacy_requests",
    families: "erasure",
    key: "id",
    compared: "state",
    only: "kind in ('erasure', 'tenant_deletion')",
    operations: ["insert", "update"],
    spreads: "past",
    events: `
      select tenant_id,
        (select u.id from users u where u.id = subject_id and (changed.tenant_id is null or managing_tenant_id = changed.tenant_id)),
        case state when 'running' then 'erasure.started' when 'done' then 'erasure.completed' end,
        jsonb_build_object('requestId', id, 'userId', subject_id)
      from changed where ${differs("state")}`,
  },
];

const TRANSITION_TABLES = { insert: ["new"], update: ["old", "new"], delete: ["old"] } as const;

/** Whoever keeps data or follows consent gets these, subscribed or not, enabled or not, and ahead of the rest. */
const MUST_ARRIVE = "('consent.withdrawn', 'consent.child_state_changed')";
const FOLLOWS_CONSENT =
  "(holds_personal_data or event_types && '{consent.granted,consent.withdrawn,consent.child_state_changed}')";

/** Old and new rows are paired by sorting. Transition tables have no index, so a join could take quadratic time. */
function changedRows({ key, compared, only = "true" }: Source, operation: Operation): string {
  const sides = TRANSITION_TABLES[operation].map(
    (side) => `select *, ${side === "new"} as fresh from ${side}_rows where ${only}`,
  );
  const old = (compared?.split(", ") ?? []).map(
    (name) => `, lag(${name}) over pair as old_${name}`,
  );
  return `select * from (
    select *, case
      when fresh and lag(fresh) over pair is null then 'insert'
      when fresh then 'update'
      when lead(fresh) over pair is null then 'delete' end as op ${old.join("")}
    from (${sides.join(" union all ")}) sides window pair as (partition by ${key} order by fresh)
  ) paired where op is not null order by fresh`;
}

/** A quick test that spares the statement all further work when no application would hear of it. */
function anyoneListens({ table, families, spreads }: Source, operation: Operation): string {
  const listens =
    families === "consent"
      ? FOLLOWS_CONSENT
      : `enabled and array_to_string(event_types, ' ') ~ '(^| )(${families})[.]'`;
  // A new user is in no tenant yet but the one that manages them.
  const newUsers = table === "users" && operation === "insert";
  if (spreads && !newUsers) return `exists (select from applications where ${listens})`;
  const tenants = TRANSITION_TABLES[operation].map(
    (side) => `select distinct ${newUsers ? "managing_tenant_id" : "tenant_id"} from ${side}_rows`,
  );
  return `exists (select from applications where tenant_id is null and ${listens})
    or exists (select from applications where tenant_id = any(array(${tenants.join(" union ")})) and ${listens})`;
}

// The lock skips an application that is being deleted, which would otherwise fail the whole change.
function trigger(source: Source, operation: Operation): string {
  const name = `queue_${source.table}_${operation}`;
  const hears = `(enabled and e.type = any(event_types) or e.type in ${MUST_ARRIVE} and ${FOLLOWS_CONSENT})`;
  return `
create function ${name}() returns trigger language plpgsql security definer
set search_path = public, pg_temp set enable_seqscan = off set jit = off as $$
begin
  if not (${anyoneListens(source, operation)}) then
    return null;
  end if;
  with changed as (${changedRows(source, operation)}),
  e (tenant_id, user_id, type, data) as (${source.events})
  insert into webhook_deliveries (id, tenant_id, application_id, type, data, occurred_at, next_attempt_at)
  select id_at(clock_timestamp()), a.tenant_id, a.id, e.type,
    e.data || jsonb_build_object('tenantId', coalesce(a.tenant_id, e.tenant_id)), clock_timestamp(),
    to_timestamp(case when e.type in ${MUST_ARRIVE} then 0 else 1 end)
  from e, lateral (
    select id, tenant_id from applications
    where ${hears} and (tenant_id is null or tenant_id = any(e.tenant_id || array(
      select t.tenant_id from tenant_users t where t.user_id = e.user_id ${source.spreads === "past" ? "" : "and left_at is null"})))
    for key share) a
  where e.type is not null;
  if found then
    perform pg_notify('postern_webhooks', '');
  end if;
  return null;
end $$;
revoke all on function ${name} from public;
create trigger ${name} after ${operation} on ${source.table}
  referencing ${TRANSITION_TABLES[operation].map((side) => `${side} table as ${side}_rows`).join(" ")}
  for each statement execute function ${name}();`;
}

export class ApplicationsTables extends Migration {
  override up(): void {
    this.addSql(TABLES);
    for (const source of SOURCES) {
      const { operations = ["insert", "update", "delete"] } = source;
      this.addSql(operations.map((operation) => trigger(source, operation)).join(""));
    }
  }
}
