import { Migration } from "@mikro-orm/migrations";

// The server runs every query as one of two roles, and neither can bypass row-level security.
// postern_app sees one tenant and one user. postern_gate has a policy of its own on each table.
const ROLES = `
do $$
declare
  role_name text;
begin
  foreach role_name in array array['postern_app', 'postern_gate'] loop
    if to_regrole(role_name) is null then
      execute format('create role %I nologin', role_name);
    end if;
    if not pg_has_role(role_name, 'usage') then
      execute format('grant %I to current_user', role_name);
    end if;
  end loop;
exception when insufficient_privilege then
  raise exception 'The database owner needs CREATEROLE, or membership of the roles postern_app and postern_gate.';
end $$;

grant usage on schema public to postern_app, postern_gate;
grant select on migrations to postern_app, postern_gate;

-- A setting that a past transaction set reads as an empty string.
create function current_tenant_id() returns uuid language sql stable parallel safe
  return nullif(current_setting('postern.tenant_id', true), '')::uuid;
create function current_user_id() returns uuid language sql stable parallel safe
  return nullif(current_setting('postern.user_id', true), '')::uuid;

-- Every table goes through this. Without a condition, postern_app cannot touch the table at all.
-- A subquery in a policy ends in "offset 0", or the planner may hash all of a tenant's rows for it.
create procedure isolate(
  target regclass,
  condition text default null,
  privileges text default 'select, insert, update, delete'
) language plpgsql as $$
begin
  execute format('alter table %s enable row level security, force row level security', target);
  execute format('grant %s on %s to postern_gate', privileges, target);
  execute format('create policy gate on %s to postern_gate using (true)', target);
  if condition is not null then
    execute format('grant %s on %s to postern_app', privileges, target);
    execute format('create policy own on %s to postern_app using (%s)', target, condition);
  end if;
end $$;
revoke all on procedure isolate from public;
`;

const ORGS_AND_USERS = `
create table tenants (
  id uuid primary key,
  slug text not null constraint tenants_slug unique,
  name text not null,
  state text not null,
  attached_to uuid references tenants,
  created_at timestamptz not null
);
create index on tenants (attached_to) where attached_to is not null;
call isolate('tenants', 'id = current_tenant_id()');

create table orgs (
  id uuid primary key,
  tenant_id uuid not null references tenants deferrable,
  parent_id uuid,
  slug text not null,
  name text not null,
  type text not null,
  address jsonb,
  created_at timestamptz not null,
  unique (tenant_id, id),
  constraint orgs_slug unique (tenant_id, slug),
  foreign key (tenant_id, parent_id) references orgs (tenant_id, id) deferrable,
  constraint orgs_root check ((parent_id is null) = (id = tenant_id))
);
create index on orgs (tenant_id, parent_id, id);
call isolate('orgs', 'tenant_id = current_tenant_id()');

create table roles (
  tenant_id uuid not null references tenants deferrable,
  name text not null,
  actions text[],
  primary key (tenant_id, name)
);
call isolate('roles', 'tenant_id = current_tenant_id()');

create table users (
  id uuid primary key,
  managing_tenant_id uuid references tenants deferrable,
  kind text not null default 'person',
  login text not null,
  email text,
  email_verified_at timestamptz,
  display_name text not null,
  state text not null,
  must_change_password boolean not null default false,
  merged_into uuid references users,
  created_at timestamptz not null,
  constraint users_login unique nulls not distinct (login, managing_tenant_id)
);
create index on users (merged_into) where merged_into is not null;
call isolate('users', 'id = current_user_id() or managing_tenant_id = current_tenant_id()');

create table passwords (
  user_id uuid primary key references users on delete cascade,
  hash text not null,
  version uuid not null,
  changed_at timestamptz not null
);
call isolate('passwords', 'user_id = current_user_id() or exists (
  select from users where id = user_id and managing_tenant_id = current_tenant_id() offset 0)');

create table tenant_users (
  tenant_id uuid not null references tenants deferrable,
  user_id uuid not null references users,
  joined_at timestamptz not null,
  left_at timestamptz,
  primary key (tenant_id, user_id)
);
create index on tenant_users (user_id);
call isolate('tenant_users', 'tenant_id = current_tenant_id()');

-- A tenant reads the self-owned users who joined it and the system users, and cannot change them.
create policy joined on users for select to postern_app using (
  (kind = 'system' and current_tenant_id() is not null) or exists (select from tenant_users
    where user_id = id and tenant_id = current_tenant_id() and left_at is null offset 0));

create table memberships (
  id uuid primary key,
  tenant_id uuid not null,
  org_id uuid not null,
  user_id uuid not null,
  role text not null,
  starts_at timestamptz,
  ends_at timestamptz,
  created_at timestamptz not null,
  unique (tenant_id, user_id, org_id, role),
  foreign key (tenant_id, org_id) references orgs (tenant_id, id) on delete cascade deferrable,
  foreign key (tenant_id, user_id) references tenant_users deferrable,
  foreign key (tenant_id, role) references roles on delete cascade deferrable
);
create index on memberships (tenant_id, org_id, id);
create index on memberships (tenant_id, org_id, role, user_id);
call isolate('memberships', 'tenant_id = current_tenant_id()');
`;

const SESSIONS = `
create table devices (
  id uuid primary key,
  user_id uuid not null references users on delete cascade,
  token_hash text not null,
  name text not null,
  user_agent text not null,
  trusted boolean not null,
  first_seen_at timestamptz not null,
  last_seen_at timestamptz not null,
  unique (user_id, token_hash)
);
call isolate('devices', 'user_id = current_user_id() or exists (
  select from users u where u.id = user_id and managing_tenant_id = current_tenant_id() offset 0)');

create table sessions (
  id uuid primary key,
  user_id uuid not null references users,
  tenant_id uuid,
  family_id uuid not null,
  impersonator_id uuid,
  active_org_id uuid,
  device_id uuid references devices on delete set null,
  cookie_hash text,
  provider text not null,
  confined boolean not null default false,
  remembered boolean not null,
  authenticated_at timestamptz not null,
  address text not null,
  user_agent text not null,
  created_at timestamptz not null,
  last_seen_at timestamptz not null,
  idle_seconds integer not null,
  absolute_expires_at timestamptz not null,
  ended_at timestamptz,
  end_reason text,
  foreign key (tenant_id, user_id) references tenant_users deferrable,
  foreign key (tenant_id, active_org_id) references orgs (tenant_id, id)
    on delete set null (active_org_id) deferrable,
  constraint sessions_end check ((ended_at is null) = (end_reason is null))
);
create index on sessions (user_id, id);
create index on sessions (tenant_id, user_id) where ended_at is null;
create index on sessions (tenant_id, active_org_id) where active_org_id is not null;
create index on sessions (device_id);
call isolate('sessions', 'tenant_id = current_tenant_id() or user_id = current_user_id()');

create table refresh_tokens (
  hash text primary key,
  session_id uuid not null references sessions on delete cascade,
  created_at timestamptz not null,
  used_at timestamptz,
  sealed_successor text
);
create index on refresh_tokens (session_id);
create index on refresh_tokens (used_at) where sealed_successor is not null;
call isolate('refresh_tokens',
  'exists (select from sessions where id = session_id and user_id = current_user_id() offset 0)');

create table signing_keys (
  id uuid primary key,
  x text not null,
  y text not null,
  sealed_private_key text not null,
  signs_from timestamptz not null,
  created_at timestamptz not null
);
call isolate('signing_keys');

create table operator_tokens (
  id uuid primary key,
  kind text not null,
  hash text not null unique,
  created_at timestamptz not null
);
call isolate('operator_tokens');
`;

const AUDIT = `
create table audit_events (
  id uuid primary key,
  tenant_id uuid,
  occurred_at timestamptz not null,
  type text not null,
  alert boolean not null,
  actor_id uuid,
  impersonator_id uuid,
  credential_id uuid,
  target_type text not null,
  target_id uuid,
  request_id uuid not null,
  commitment text not null,
  unique (tenant_id, id)
);
create index on audit_events (tenant_id, type, id);
create index on audit_events (tenant_id, id) where alert;
create index on audit_events (tenant_id, occurred_at);
create index on audit_events (actor_id, id);
create index on audit_events (target_id, id);
call isolate('audit_events', 'tenant_id = current_tenant_id()
  or (tenant_id is null and current_user_id() in (actor_id, target_id))', 'select, insert');

-- Users end their own sessions from anywhere, and each session's tenant gets the event.
create policy own_session on audit_events to postern_app using (exists (
  select from sessions s
  where s.id = target_id and s.tenant_id is not distinct from audit_events.tenant_id
    and s.user_id = current_user_id() offset 0));

create table audit_details (
  event_id uuid primary key references audit_events,
  tenant_id uuid,
  origin text,
  content text,
  mentions text[] not null,
  foreign key (tenant_id, event_id) references audit_events (tenant_id, id) deferrable
);
create index on audit_details using gin (mentions) where mentions <> '{}';
call isolate('audit_details', 'exists (select from audit_events where id = event_id offset 0)', 'select, insert');
`;

const CHANGE_FEED = `
create table change_feed (
  epoch uuid primary key,
  head bigint not null,
  pruned_through bigint not null
);
create unique index change_feed_one_row on change_feed ((true));
insert into change_feed values (gen_random_uuid(), 0, 0);
call isolate('change_feed');

create table changes (
  id bigint generated always as identity primary key,
  position bigint,
  kind text not null,
  subject_id uuid not null,
  created_at timestamptz not null default now()
);
create index on changes (position);
call isolate('changes');

create table leases (
  id uuid primary key,
  name text not null default '',
  acknowledged bigint not null,
  expires_at timestamptz not null,
  released boolean not null default false
);
call isolate('leases');

-- Arguments: the kind of change, the column that names its subject and, optionally, the column that
-- names its tenant. Past 100 changes a transaction is bulk work, and notes only the tenant.
create function note_change() returns trigger
language plpgsql security definer set search_path = public, pg_temp as $$
declare
  noted integer := coalesce(nullif(current_setting('postern.changes', true), ''), '0');
  changed jsonb;
  change_kind text;
  subject uuid;
begin
  foreach changed in array array_remove(array[to_jsonb(old), to_jsonb(new)], null) loop
    if noted >= 100 and changed ->> tg_argv[2] is not null then
      change_kind := 'tenant';
      subject := changed ->> tg_argv[2];
    else
      change_kind := tg_argv[0];
      subject := changed ->> tg_argv[1];
    end if;
    -- The only rows without a position that a transaction can see are its own.
    insert into changes (kind, subject_id) select change_kind, subject
    where subject is not null and not exists (
      select from changes where position is null and kind = change_kind and subject_id = subject);
    if found then
      noted := noted + 1;
    end if;
  end loop;
  perform set_config('postern.changes', nullif(noted, 0)::text, true);
  return null;
end $$;

-- Runs at commit. The feed's row stays locked until the commit is visible, so a reader that sees a
-- position has seen every earlier one. A sequence would give no such promise.
create function position_changes() returns trigger
language plpgsql security definer set search_path = public, pg_temp as $$
declare
  next_position bigint;
begin
  if exists (select from changes where id = new.id and position is null) then
    update change_feed set head = head + 1 returning head into next_position;
    update changes set position = next_position where position is null;
    perform pg_notify('postern_changes', '');
  end if;
  return null;
end $$;
revoke all on function note_change, position_changes from public;

create constraint trigger position_changes after insert on changes
  deferrable initially deferred for each row execute function position_changes();

create trigger note_change after update or delete on tenants
  for each row execute function note_change('tenant', 'id');
create trigger note_change after insert or delete or update of tenant_id, parent_id, slug on orgs
  for each row execute function note_change('tree', 'tenant_id');
create trigger note_change after insert or update or delete on roles
  for each row execute function note_change('tree', 'tenant_id');
create trigger note_change after delete or update of state, must_change_password, managing_tenant_id on users
  for each row execute function note_change('user', 'id', 'managing_tenant_id');
create trigger note_change after insert or update or delete on memberships
  for each row execute function note_change('user', 'user_id', 'tenant_id');
create trigger note_change after delete or update of
  user_id, tenant_id, active_org_id, cookie_hash, idle_seconds, absolute_expires_at, ended_at on sessions
  for each row execute function note_change('credential', 'id', 'tenant_id');
create trigger note_change after insert or update or delete on signing_keys
  for each row execute function note_change('key', 'id');
`;

export class Foundation extends Migration {
  override up(): void {
    for (const sql of [ROLES, ORGS_AND_USERS, SESSIONS, AUDIT, CHANGE_FEED]) this.addSql(sql);
  }
}
