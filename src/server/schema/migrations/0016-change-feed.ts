import { Migration } from "@mikro-orm/migrations";

// Servers of release 0.1.0 keep working on this schema: it only adds, and replaces triggers.

/** A trigger keeps plans that were made while `changes` was nearly empty. A scan in one would make a large transaction quadratic. */
const BY_INDEX = "set enable_seqscan = off set enable_bitmapscan = off set jit = off";

const RECOVERY = `
-- PostgreSQL empties an unlogged table when it recovers from a crash, and a promoted standby never
-- had its rows. A row that comes from a dump is written by another transaction than the one that it
-- names. So while this table has a row that names its own transaction, no commit since then is lost.
create unlogged table feed_recovery (recovered_at timestamptz primary key, written_by text);
insert into feed_recovery values ('epoch');
update feed_recovery set written_by = xmin;
call isolate('feed_recovery');

-- After a recovery, sidecars may have applied positions that will be given out again. A new epoch
-- empties their caches. The head moves on, so that no stored acknowledgement reaches it.
create function notice_recovery() returns void language plpgsql set search_path = public, pg_temp as $$
begin
  if exists (select from feed_recovery where written_by = xmin::text) then
    return;
  end if;
  perform from change_feed for update;
  if not exists (select from feed_recovery where written_by = xmin::text) then
    delete from feed_recovery;
    insert into feed_recovery values (clock_timestamp());
    update feed_recovery set written_by = xmin;
    update change_feed set epoch = gen_random_uuid(), head = head + 1, pruned_through = head + 1;
    perform pg_notify('postern_changes', '');
  end if;
end $$;
revoke all on function notice_recovery from public;
grant execute on function notice_recovery to postern_gate;

create or replace function position_changes() returns trigger
language plpgsql security definer set search_path = public, pg_temp ${BY_INDEX} as $$
declare
  next_position bigint;
begin
  if (select position is null from changes where id = new.id) then
    perform notice_recovery();
    update change_feed set head = head + 1 returning head into next_position;
    update changes set position = next_position where position is null;
    perform pg_notify('postern_changes', '');
  end if;
  return null;
end $$;

-- A recovery can lose renewals too, so revocations then wait for the longest lease in use.
alter table leases add duration_ms integer not null default 0;
`;

const NOTING = `
-- Nobody can have cached a user whom the current transaction inserted.
alter table users add inserted_at timestamptz;
alter table users alter inserted_at set default now();

-- Whether a visible row with this xmin was written by the current transaction, perhaps after a savepoint.
create function is_own_write(row_xmin xid) returns boolean language sql
  return case when age(row_xmin) > 0 then false
    else pg_xact_status((pg_current_xact_id()::text::bigint - age(row_xmin))::text::xid8) = 'in progress' end;


-- Arguments: the kind of change, the column that names its subject, the column that names its tenant
-- or an empty string, and then the columns that decisions read. An update that leaves those columns as
-- they were is no change. Past 100 changes a transaction is bulk work, and notes only the tenant.
create or replace function note_change() returns trigger
language plpgsql security definer set search_path = public, pg_temp ${BY_INDEX} as $$
declare
  noted integer := coalesce(nullif(current_setting('postern.changes', true), ''), '0');
  versions jsonb[] := array_remove(array[to_jsonb(old), to_jsonb(new)], null);
  changed jsonb;
  change_kind text;
  subject uuid;
begin
  if tg_op = 'UPDATE' and tg_nargs > 3 and not exists (
    select from unnest(tg_argv[3:]) name where versions[1] -> name is distinct from versions[2] -> name
  ) then
    versions := '{}';
  end if;
  foreach changed in array versions loop
    change_kind := tg_argv[0];
    subject := changed ->> tg_argv[1];
    continue when change_kind = 'user' and exists (
      select from users where id = subject and case when inserted_at = now() then is_own_write(xmin) end);
    if noted >= 100 and changed ->> tg_argv[2] is not null then
      change_kind := 'tenant';
      subject := changed ->> tg_argv[2];
    end if;
    -- The only rows without a position that a transaction can see are its own.
    insert into changes (kind, subject_id) select change_kind, subject
    where subject is not null and not exists (
      select from changes where position is null and kind = change_kind and subject_id = subject);
    if found then
      noted := noted + 1;
    end if;
  end loop;
  -- A count of 0 still makes the call wait for sidecars, since it may repeat a call that made the change.
  perform set_config('postern.changes', noted::text, true);
  return null;
end $$;
create index on changes (subject_id) where position is null;
-- If this index had the rows without a position too, the planner could choose it, and each change would read all the others.
drop index changes_position_idx;
create index on changes (position) where position is not null;


-- A change of kind 'tree' names the org or the role, so that sidecars can edit their copy of the tree.
-- Past 100 such edits it names neither, and sidecars load the tree again.
alter table changes add org_id uuid, add role text;

create function note_tree_edit(tenant uuid, edited_org uuid, edited_role text) returns void
language plpgsql set search_path = public, pg_temp ${BY_INDEX} as $$
declare
  edits integer := coalesce(nullif(current_setting('postern.tree_edits', true), ''), '0');
begin
  if edits >= 100 then
    edited_org := null;
    edited_role := null;
  end if;
  insert into changes (kind, subject_id, org_id, role) select 'tree', tenant, edited_org, edited_role
  where not exists (
    select from changes where position is null and kind = 'tree' and subject_id = tenant
      and org_id is not distinct from edited_org and role is not distinct from edited_role);
  if found then
    perform set_config('postern.tree_edits', (edits + 1)::text, true);
  end if;
end $$;

-- Its arguments are the columns that decisions read.
create function note_tree_change() returns trigger
language plpgsql security definer set search_path = public, pg_temp as $$
declare
  versions jsonb[] := array_remove(array[to_jsonb(old), to_jsonb(new)], null);
  changed jsonb;
begin
  if tg_op <> 'UPDATE' or exists (
    select from unnest(tg_argv) name where versions[1] -> name is distinct from versions[2] -> name
  ) then
    foreach changed in array versions loop
      perform note_tree_edit((changed ->> 'tenant_id')::uuid,
        case when tg_table_name = 'orgs' then (changed ->> 'id')::uuid end,
        case when tg_table_name = 'roles' then changed ->> 'name' end);
    end loop;
  end if;
  perform set_config('postern.changes', coalesce(nullif(current_setting('postern.changes', true), ''), '0'), true);
  return null;
end $$;
revoke all on function note_tree_edit, note_tree_change from public;

create or replace trigger note_change after insert or delete or update of tenant_id, parent_id, slug on orgs
  for each row execute function note_tree_change('tenant_id', 'parent_id', 'slug');
create or replace trigger note_change after insert or update or delete on roles
  for each row execute function note_tree_change('tenant_id', 'name', 'actions');

create or replace trigger note_change after update or delete on tenants
  for each row execute function note_change('tenant', 'id', '', 'slug', 'state', 'attached_to');
create or replace trigger note_change
  after delete or update of state, must_change_password, managing_tenant_id on users
  for each row execute function note_change('user', 'id', 'managing_tenant_id',
    'state', 'must_change_password', 'managing_tenant_id');
create or replace trigger note_change after insert or update or delete on memberships
  for each row execute function note_change('user', 'user_id', 'tenant_id',
    'tenant_id', 'org_id', 'user_id', 'role', 'starts_at', 'ends_at');
create or replace trigger note_teachers after insert or update on memberships
  for each row when (new.role = 'teacher') execute function note_change('teachers', 'org_id', 'tenant_id',
    'tenant_id', 'org_id', 'user_id', 'role', 'starts_at', 'ends_at');
create or replace trigger note_change after insert or update or delete on grants
  for each row execute function note_change('user', 'user_id', 'tenant_id',
    'tenant_id', 'org_id', 'user_id', 'resource_type', 'resource_id', 'role', 'action', 'expires_at');
create or replace trigger note_change after delete or update of
  user_id, tenant_id, active_org_id, cookie_hash, idle_seconds, absolute_expires_at, ended_at on sessions
  for each row execute function note_change('credential', 'id', 'tenant_id',
    'user_id', 'tenant_id', 'active_org_id', 'cookie_hash', 'idle_seconds', 'absolute_expires_at', 'ended_at');
create or replace trigger note_user after insert or update or delete on subscriptions
  for each row execute function note_change('user', 'user_id', '', 'user_id', 'tier', 'access_ends_at');
create or replace trigger note_tenant after insert or update or delete on subscriptions
  for each row execute function note_change('tenant', 'tenant_id', '', 'tenant_id', 'tier', 'access_ends_at');
create or replace trigger note_change after insert or update or delete on security_policies
  for each row execute function note_change('tenant', 'tenant_id', '', 'tenant_id', 'second_factor', 'on_anomaly');
create or replace trigger note_change after insert or update or delete on child_policies
  for each row execute function note_change('tenant', 'tenant_id', '', 'tenant_id', 'basis');
create or replace trigger note_change after insert or update or delete on consents
  for each row execute function note_change('user', 'user_id', 'tenant_id',
    'tenant_id', 'user_id', 'purpose', 'granted');
create or replace trigger note_change after insert or delete or update of state on parental_consents
  for each row execute function note_change('user', 'user_id', 'tenant_id', 'state');
`;

export class ChangeFeedAtScale extends Migration {
  override up(): void {
    for (const sql of [RECOVERY, NOTING]) this.addSql(sql);
  }
}
