import { Migration } from "@mikro-orm/migrations";

const TREE = `
-- The server refuses a cycle first. This makes sure of it, even for moves made at the same time.
create function refuse_cycle() returns trigger language plpgsql as $$
begin
  perform from tenants where id = new.tenant_id for no key update;
  if exists (
    with recursive above as (
      select new.parent_id as id union select parent_id from above join orgs using (id))
    select from above where id = new.id
  ) then
    raise exception 'An org cannot be under itself.' using errcode = 'check_violation';
  end if;
  return null;
end $$;
create trigger refuse_cycle after update of parent_id on orgs
  for each row execute function refuse_cycle();

create table external_ids (
  id uuid primary key,
  tenant_id uuid not null,
  org_id uuid,
  user_id uuid,
  source text not null,
  value text not null,
  check (num_nonnulls(org_id, user_id) = 1),
  foreign key (tenant_id, org_id) references orgs (tenant_id, id) on delete cascade deferrable,
  foreign key (tenant_id, user_id) references tenant_users deferrable
);
create unique index external_ids_unique on external_ids (tenant_id, source, value, (org_id is null));
create index on external_ids (tenant_id, org_id);
create index on external_ids (tenant_id, user_id);
call isolate('external_ids', 'tenant_id = current_tenant_id()');

create table org_settings (
  tenant_id uuid not null,
  org_id uuid not null,
  key text collate "C" not null,
  value text not null,
  primary key (tenant_id, org_id, key),
  foreign key (tenant_id, org_id) references orgs (tenant_id, id) on delete cascade deferrable
);
call isolate('org_settings', 'tenant_id = current_tenant_id()');

create table assets (
  id uuid primary key,
  tenant_id uuid not null,
  org_id uuid not null,
  name text not null,
  reference text not null,
  visibility text not null,
  created_at timestamptz not null,
  foreign key (tenant_id, org_id) references orgs (tenant_id, id) deferrable
);
create index on assets (tenant_id, org_id, id);
create index on assets (tenant_id, id) where visibility = 'account';
call isolate('assets', 'tenant_id = current_tenant_id()');
`;

const GRANTS = `
create table grants (
  id uuid primary key,
  tenant_id uuid not null,
  org_id uuid not null,
  user_id uuid not null,
  resource_type text not null,
  resource_id text not null,
  role text,
  action text,
  expires_at timestamptz,
  created_at timestamptz not null,
  check (num_nonnulls(role, action) = 1),
  foreign key (tenant_id, org_id) references orgs (tenant_id, id) on delete cascade deferrable,
  foreign key (tenant_id, user_id) references tenant_users deferrable,
  foreign key (tenant_id, role) references roles on delete cascade deferrable
);
create index on grants (tenant_id, id);
create index on grants (tenant_id, user_id);
create index on grants (tenant_id, org_id);
create index on grants (tenant_id, resource_type, resource_id);
call isolate('grants', 'tenant_id = current_tenant_id()');
create trigger note_change after insert or update or delete on grants
  for each row execute function note_change('user', 'user_id', 'tenant_id');

create table invitation_codes (
  id uuid primary key,
  tenant_id uuid not null,
  org_id uuid not null,
  role text not null,
  creator_id uuid not null,
  hash text not null unique,
  hint text not null,
  max_uses integer not null,
  uses integer not null,
  expires_at timestamptz not null,
  created_at timestamptz not null,
  check (uses <= max_uses),
  foreign key (tenant_id, org_id) references orgs (tenant_id, id) on delete cascade deferrable,
  foreign key (tenant_id, role) references roles on delete cascade deferrable,
  foreign key (tenant_id, creator_id) references tenant_users deferrable
);
create index on invitation_codes (tenant_id, org_id, id);
call isolate('invitation_codes', 'tenant_id = current_tenant_id()');
`;

const ENTITLEMENTS = `
create table brandings (
  tenant_id uuid primary key references tenants deferrable,
  color text not null,
  logo text not null
);
call isolate('brandings', 'tenant_id = current_tenant_id()');

create table subscriptions (
  id uuid primary key,
  tenant_id uuid unique references tenants deferrable,
  user_id uuid unique references users,
  state text not null,
  tier text not null,
  period_ends_at timestamptz,
  access_ends_at timestamptz,
  check (num_nonnulls(tenant_id, user_id) = 1)
);
call isolate('subscriptions', 'tenant_id = current_tenant_id()');
revoke insert, update, delete on subscriptions from postern_app;

create table entitlement_grants (
  id uuid primary key,
  tenant_id uuid references tenants deferrable,
  user_id uuid references users,
  tier text not null,
  expires_at timestamptz not null,
  check (num_nonnulls(tenant_id, user_id) = 1)
);
create index on entitlement_grants (tenant_id);
create index on entitlement_grants (user_id);
call isolate('entitlement_grants');

create trigger note_user after insert or update or delete on subscriptions
  for each row execute function note_change('user', 'user_id');
create trigger note_tenant after insert or update or delete on subscriptions
  for each row execute function note_change('tenant', 'tenant_id');
create trigger note_user after insert or update or delete on entitlement_grants
  for each row execute function note_change('user', 'user_id');
create trigger note_tenant after insert or update or delete on entitlement_grants
  for each row execute function note_change('tenant', 'tenant_id');

-- A tenant cannot write entitlements, but a merge of two of its own users must not lose them.
-- If both have a subscription, the merged one's remaining time becomes a grant.
create function move_entitlements(old_id uuid, survivor_id uuid) returns void
language plpgsql security definer set search_path = public, pg_temp as $$
begin
  if (select count(*) from users where id in (old_id, survivor_id) and managing_tenant_id = current_tenant_id()) <> 2 then
    raise exception 'Both users must be managed by the tenant.';
  end if;
  update entitlement_grants set user_id = survivor_id where user_id = old_id;
  update subscriptions set user_id = survivor_id
  where user_id = old_id and not exists (select from subscriptions where user_id = survivor_id);
  insert into entitlement_grants (id, user_id, tier, expires_at)
  select id, survivor_id, tier, access_ends_at from subscriptions where user_id = old_id and access_ends_at is not null;
end $$;
revoke all on function move_entitlements from public;
grant execute on function move_entitlements to postern_app;

-- A pupil's snapshot watches its teachers, and so learns when one leaves. This tells it of a new one.
create index on memberships (tenant_id, org_id) where role = 'teacher';
create trigger note_teachers after insert or update on memberships
  for each row when (new.role = 'teacher') execute function note_change('teachers', 'org_id', 'tenant_id');
`;

const STAFF_AND_LOGS = `
insert into users (id, kind, login, display_name, state, created_at) values
  ('00000000-0000-7000-8000-000000000001', 'system', 'system:operator', 'The operator', 'active', now()),
  ('00000000-0000-7000-8000-000000000002', 'system', 'system:jobs', 'A scheduled job', 'active', now()),
  ('00000000-0000-7000-8000-000000000003', 'system', 'system:billing', 'The billing system', 'active', now());

create table impersonations (
  id uuid primary key,
  tenant_id uuid not null,
  staff_id uuid not null,
  staff_name text not null,
  staff_session_id uuid not null,
  user_id uuid,
  reason text not null,
  ticket text not null,
  started_at timestamptz not null,
  expires_at timestamptz not null,
  ended_at timestamptz
);
create index on impersonations (tenant_id, id);
create index on impersonations (staff_session_id) where ended_at is null;
call isolate('impersonations', 'tenant_id = current_tenant_id()');
revoke insert, update, delete on impersonations from postern_app;

-- However a session ends, its impersonation is closed, and so are those that it began.
create function end_impersonations() returns trigger
language plpgsql security definer set search_path = public, pg_temp as $$
begin
  update impersonations set ended_at = new.ended_at where id = new.id;
  update sessions set ended_at = least(new.ended_at, absolute_expires_at), end_reason = 'impersonation_ended'
  where ended_at is null and id in (
    select id from impersonations where staff_session_id = new.id and ended_at is null);
  return null;
end $$;
revoke all on function end_impersonations from public;
create trigger end_impersonations after update of ended_at on sessions
  for each row when (old.ended_at is null and new.ended_at is not null) execute function end_impersonations();

create table access_log (
  id uuid primary key,
  tenant_id uuid,
  occurred_at timestamptz not null,
  actor_id uuid,
  impersonator_id uuid,
  credential_id uuid,
  operation text not null,
  subject_id uuid,
  reason text not null,
  request_id text not null,
  address text not null,
  note text not null
);
create index on access_log (tenant_id, id);
create index on access_log (tenant_id, occurred_at) where reason <> '';
create index on access_log (actor_id, id);
create index on access_log (subject_id, id) where subject_id is not null;
create index on access_log (credential_id, id) where impersonator_id is not null;
call isolate('access_log', 'tenant_id = current_tenant_id()', 'select, insert');
`;

export class Orgs extends Migration {
  override up(): void {
    for (const sql of [TREE, GRANTS, ENTITLEMENTS, STAFF_AND_LOGS]) this.addSql(sql);
  }
}
