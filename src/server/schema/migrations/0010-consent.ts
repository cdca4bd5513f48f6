import { Migration } from "@mikro-orm/migrations";

const RECORDS = `
create table agreement_versions (
  id uuid primary key,
  version text not null unique,
  url text not null,
  published_at timestamptz not null
);
call isolate('agreement_versions', null, 'select, insert');

create table acceptances (
  id uuid primary key,
  tenant_id uuid not null references tenants deferrable,
  version text not null,
  url text not null,
  user_id uuid not null,
  accepted_at timestamptz not null,
  address text not null,
  user_agent text not null,
  unique (tenant_id, version)
);
create index on acceptances (user_id);
call isolate('acceptances', 'tenant_id = current_tenant_id()', 'select, insert');

create table consent_records (
  id uuid primary key,
  tenant_id uuid not null references tenants deferrable,
  subject_id uuid not null,
  purpose text not null,
  granted boolean not null,
  decider_id uuid not null,
  decided_at timestamptz not null,
  method text not null,
  source text not null,
  unique (tenant_id, id)
);
create index on consent_records (subject_id, id);
create index on consent_records (tenant_id, purpose);
call isolate('consent_records', 'tenant_id = current_tenant_id()', 'select, insert');

create table consent_origins (
  record_id uuid primary key,
  tenant_id uuid not null,
  user_id uuid not null,
  address text not null,
  user_agent text not null,
  foreign key (tenant_id, record_id) references consent_records (tenant_id, id) deferrable
);
create index on consent_origins (user_id);
call isolate('consent_origins', 'tenant_id = current_tenant_id()', 'select, insert');

grant update (address, user_agent) on acceptances, consent_origins to postern_gate;

-- Privileges do not bind the owner, and cannot say that a column may only be emptied.
create function keep_for_good() returns trigger language plpgsql as $$
begin
  if tg_op = 'UPDATE' and to_jsonb(new) = to_jsonb(old) || '{"address": "", "user_agent": ""}' then
    return new;
  end if;
  raise exception 'The rows of % are kept for good.', tg_table_name using errcode = 'insufficient_privilege';
end $$;
${["agreement_versions", "acceptances", "consent_records", "consent_origins"]
  .map(
    (table) => `
create trigger keep_for_good before update or delete on ${table} for each row execute function keep_for_good();
create trigger keep_whole before truncate on ${table} execute function keep_for_good();`,
  )
  .join("")}
`;

const CONSENTS = `
create table purposes (
  tenant_id uuid not null references tenants deferrable,
  name text not null,
  description text not null,
  retired boolean not null,
  primary key (tenant_id, name)
);
call isolate('purposes', 'tenant_id = current_tenant_id()');

create table consents (
  tenant_id uuid not null,
  user_id uuid not null,
  purpose text not null,
  granted boolean not null,
  decided_at timestamptz not null,
  primary key (tenant_id, user_id, purpose),
  foreign key (tenant_id, user_id) references tenant_users deferrable
);
create index on consents (user_id);
call isolate('consents', 'tenant_id = current_tenant_id()');
create trigger note_change after insert or update or delete on consents
  for each row execute function note_change('user', 'user_id', 'tenant_id');
`;

const CHILDREN = `
insert into users (id, kind, login, display_name, state, created_at) values
  ('00000000-0000-7000-8000-000000000004', 'system', 'system:consent_verifier', 'A consent verifier', 'active', now());

create table child_policies (
  tenant_id uuid primary key references tenants deferrable,
  basis text not null,
  open_to_parents boolean not null
);
call isolate('child_policies', 'tenant_id = current_tenant_id()');
create trigger note_change after insert or update or delete on child_policies
  for each row execute function note_change('tenant', 'tenant_id');

create table parental_consents (
  user_id uuid primary key,
  tenant_id uuid not null,
  state text not null,
  state_ends_at timestamptz,
  parent_id uuid not null,
  added_by_parent boolean not null,
  household_id uuid,
  held_by_tenant boolean not null,
  hash text unique,
  notice_expires_at timestamptz not null,
  foreign key (tenant_id, user_id) references tenant_users deferrable,
  foreign key (tenant_id, household_id) references orgs (tenant_id, id) on delete set null (household_id) deferrable
);
create index on parental_consents (tenant_id, user_id);
create index on parental_consents (tenant_id, household_id);
create index on parental_consents (parent_id);
create index on parental_consents (state_ends_at) where state_ends_at is not null;
call isolate('parental_consents', 'tenant_id = current_tenant_id()');
create trigger note_change after insert or delete or update of state on parental_consents
  for each row execute function note_change('user', 'user_id', 'tenant_id');

-- In PL/pgSQL, which keeps its plans, because each call of the API asks. No school's contract
-- covers a child whom a parent added, so a change of basis does not let that child in.
create function lacks_parental_consent(child uuid) returns boolean language plpgsql stable as $$
begin
  return exists (
    select from pupils p left join parental_consents c on c.user_id = p.user_id
    where p.user_id = child and c.state is distinct from 'active' and (c.added_by_parent or exists (
      select from child_policies where tenant_id = p.tenant_id and basis = 'parental_consent')));
end $$;
`;

const ACTING = `
alter table sessions add parent_session_id uuid;
create index on sessions (parent_session_id) where parent_session_id is not null;

create function may_act_for_child(parent_session uuid, child uuid) returns boolean language plpgsql stable as $$
begin
  return exists (
    select from sessions s
      join users u on u.id = s.user_id and u.state = 'active' and not u.must_change_password
      join guardians g on g.user_id = u.id and g.pupil_id = child and g.tenant_id = s.tenant_id and g.state = 'linked'
      join child_policies p on p.tenant_id = s.tenant_id and p.basis = 'parental_consent'
      join parental_consents c on c.user_id = child and c.state = 'active'
    where s.id = parent_session and s.ended_at is null and s.restriction is null);
end $$;

-- However a parent's session ends, those in which they act for a child end with it.
create function end_acting() returns trigger
language plpgsql security definer set search_path = public, pg_temp as $$
begin
  update sessions set ended_at = least(new.ended_at, absolute_expires_at), end_reason = 'parent_session_ended'
  where parent_session_id = new.id and ended_at is null;
  return null;
end $$;
revoke all on function end_acting from public;
create trigger end_acting after update of ended_at on sessions
  for each row when (old.ended_at is null and new.ended_at is not null) execute function end_acting();
`;

export class ConsentTables extends Migration {
  override up(): void {
    for (const sql of [RECORDS, CONSENTS, CHILDREN, ACTING]) this.addSql(sql);
  }
}
