import { Migration } from "@mikro-orm/migrations";

/**
 * A role applies to every org below its own, so a guardian's role must have no class, school or district at or below it.
 * Only a change is checked, so a membership that broke the rule before this migration stays until someone removes it.
 */
const GUARDIAN_ROLE = `
create index on memberships (tenant_id, org_id) where role = 'guardian';

create function is_under(org uuid, top uuid) returns boolean language sql stable as $$
  with recursive path (id) as (select org union select parent_id from orgs join path using (id) where parent_id is not null)
  select exists (select from path where id = top) $$;

create function reaches_pupils(org uuid) returns boolean language sql stable as $$
  with recursive below as (
    select id, tenant_id, type from orgs where id = org
    union
    select down.* from below, lateral (select id, tenant_id, type from orgs where tenant_id = below.tenant_id and parent_id = below.id offset 0) down)
  select exists (select from below where type in ('class', 'school', 'district')) $$;

-- The argument is the column that names the org. The error's detail is the name of the org where the guardian has the role.
create function check_guardian_role() returns trigger language plpgsql as $$
declare
  org uuid := to_jsonb(new) ->> tg_argv[0];
  tenant uuid := (select tenant_id from orgs where id = org);
  misfit text;
begin
  if exists (select from memberships where tenant_id = tenant and role = 'guardian') then
    with recursive path as (
      select id, parent_id, name from orgs where id = org
      union
      select up.* from path, lateral (select id, parent_id, name from orgs where id = path.parent_id offset 0) up)
    select name into misfit from path
    where exists (select from memberships where tenant_id = tenant and org_id = path.id and role = 'guardian' offset 0);
    if found and reaches_pupils(org) then
      raise check_violation using constraint = 'guardian_role_fits', detail = misfit;
    end if;
  end if;
  return null;
end $$;
create constraint trigger guardian_role_fits after insert on memberships deferrable
  for each row when (new.role = 'guardian') execute function check_guardian_role('org_id');
create constraint trigger guardian_role_still_fits after update of org_id, role on memberships deferrable
  for each row when (new.role = 'guardian' and (new.org_id, new.role) <> (old.org_id, old.role))
  execute function check_guardian_role('org_id');
create constraint trigger guardian_role_fits after insert on orgs deferrable
  for each row when (new.type in ('class', 'school', 'district')) execute function check_guardian_role('id');
create constraint trigger guardian_role_still_fits after update of type, parent_id on orgs deferrable
  for each row when ((new.type, new.parent_id) is distinct from (old.type, old.parent_id)) execute function check_guardian_role('id');
`;

const OWNERS = `
-- Whether a user could sign in without anyone's help, and is not a pupil. A self-owned user has a verified address.
create function can_run_tenant(u users) returns boolean language sql stable
  return u.managing_tenant_id is null or not exists (select from pupils where user_id = u.id) and (
    u.email_verified_at is not null
    or exists (select from passwords where user_id = u.id)
    or exists (select from factors where user_id = u.id and kind = 'passkey' and active)
    or exists (select from sso_identities i join sso_connections c on c.id = i.connection_id and c.issuer = i.issuer
      where i.user_id = u.id and c.enabled));
`;

const SCHOOLS = `
alter table guardians add vouched_by uuid;
alter table transfers add offered_by uuid;
update transfers t set offered_by = (
  select actor_id from audit_events where target_id = t.user_id and type = 'pupil.transfer_offered' order by id desc limit 1);

-- A digest was made with the id that the pupil had at the time, which may since have been merged into another.
create function bars_on(pupil uuid, email text) returns setof text language sql stable as $$
  select bar_of(pupil, email) union all select bar_of(id, bars_on.email) from users where merged_into = pupil $$;
create or replace function is_barred(pupil uuid, email text) returns boolean language sql stable
  return exists (select from (select barred from guardians where pupil_id = pupil and barred is not null offset 0) ended
    where barred in (select bars_on(pupil, is_barred.email)));
`;

/** An import plans without a lock. Before it commits, it reads here what has changed since. */
const RECENT_CHANGES = `
create table recent_changes (
  id bigint generated always as identity primary key,
  tenant_id uuid not null,
  subject_id uuid not null,
  transaction_id xid8 not null default pg_current_xact_id(),
  created_at timestamptz not null default now()
);
create index on recent_changes (tenant_id, transaction_id);
call isolate('recent_changes', 'tenant_id = current_tenant_id()');

-- A change that is not about one user or one org has the tenant's id as its subject.
create function note_recent_changes() returns trigger language plpgsql security definer set search_path = public, pg_temp as $$
begin
  insert into recent_changes (tenant_id, subject_id)
  select distinct tenant_id, case
    when type ~ '^(user[.]merged|org[.](moved|merged|dissolved)|class[.]expired)' or target_type not in ('user', 'org')
    then tenant_id else target_id end
  from added
  where tenant_id is not null and type not in ('user.locked', 'user.unlocked', 'pupil.summary_viewed', 'guardian.looked_up', 'role.created', 'tenant.signed_out')
    and type ~ '^(user|role|grant|pupil|guardian|org|class|class_list|erasure|roster|users|school_policy|tenant|tenant_deletion)[.]';
  return null;
end $$;
revoke all on function note_recent_changes from public;
create trigger note_recent_changes after insert on audit_events referencing new table as added
  for each statement execute function note_recent_changes();
`;

const MAIL_ALLOWANCES = `
create table mail_allowances (
  tenant_id uuid not null,
  address_hash text not null,
  sent_at timestamptz[] not null,
  primary key (tenant_id, address_hash)
);
call isolate('mail_allowances', 'tenant_id = current_tenant_id()');

-- Counts an email that a tenant causes, and returns false if the address has had its allowance for the last 24 hours.
-- Only the tenant's own users and members can show that an address is verified, so the result reveals no other account.
create function take_mail_allowance(sender uuid, recipient uuid, address text, hash text, allowed integer, instant timestamptz)
returns boolean language plpgsql security definer set search_path = public, pg_temp as $$
declare
  tenant uuid := coalesce(sender, (select managing_tenant_id from users where id = recipient));
begin
  if tenant is null or exists (select from users u where email = address and email_verified_at is not null
    and (id = recipient or login = address and managing_tenant_id is null
      and exists (select from tenant_users where tenant_id = tenant and user_id = u.id and left_at is null))) then
    return true;
  end if;
  insert into mail_allowances as a values (tenant, hash, array[instant])
  on conflict (tenant_id, address_hash) do update set sent_at = instant || a.sent_at[1 : allowed - 1]
    where coalesce(a.sent_at[allowed] <= instant - interval '24 hours', true);
  return found;
end $$;
revoke all on function take_mail_allowance from public;
grant execute on function take_mail_allowance to postern_app, postern_gate;
`;

/** The application of a tenant that was attached to another moves with it, and goes on hearing of that part alone. */
const ATTACHED_APPLICATIONS = `
alter table applications add attached_from uuid;

-- An application keeps a person's data after the person has lost their role, so the role's place is remembered.
alter table tenant_users add attached_parts uuid[];
create function note_attached_parts() returns trigger language plpgsql security definer set search_path = public, pg_temp as $$
declare
  part record;
begin
  for part in select distinct tenant_id, attached_from from applications
    where attached_from is not null and tenant_id = any(array(select distinct tenant_id from given))
  loop
    update tenant_users set attached_parts = attached_parts || part.attached_from
    where tenant_id = part.tenant_id and (part.attached_from = any(attached_parts)) is not true
      and user_id = any(array(select user_id from given where tenant_id = part.tenant_id and is_under(org_id, part.attached_from)));
  end loop;
  return null;
end $$;
revoke all on function note_attached_parts from public;
create trigger note_attached_parts after insert on memberships referencing new table as given
  for each statement execute function note_attached_parts();

-- Whether a user was in the attached tenant, has or had a role under its top org, or is the guardian of someone who has one.
create function belongs_to_attached(person uuid, tenant uuid, top uuid) returns boolean language sql stable
  return exists (select from tenant_users where tenant_id = top and user_id = person)
    or exists (select from tenant_users where tenant_id = tenant and user_id = person and top = any(attached_parts))
    or exists (select from memberships where tenant_id = tenant and is_under(org_id, top)
      and user_id = any(person || array(select pupil_id from guardians where tenant_id = tenant and user_id = person)))
    or exists (select from pupils where user_id = person and is_under(school_id, top));

create function limit_attached_application() returns trigger language plpgsql security definer set search_path = public, pg_temp as $$
declare
  top uuid := (select attached_from from applications where id = new.application_id);
  org uuid := coalesce(new.data ->> 'orgId', new.data ->> 'classId');
  person uuid := coalesce(new.data ->> 'pupilId', new.data ->> 'userId');
begin
  if top is null or org is null and person is null then
    return new;
  elsif org is not null then
    return case when is_under(org, top) or is_under((new.data ->> 'parentId')::uuid, top)
      or is_under((new.data ->> 'previousParentId')::uuid, top) then new end;
  end if;
  return case when belongs_to_attached(person, new.tenant_id, top) then new end;
end $$;
revoke all on function limit_attached_application from public;
create trigger limit_attached_application before insert on webhook_deliveries
  for each row when (new.tenant_id is not null) execute function limit_attached_application();

drop function applications_holding;
create function applications_holding(tenants uuid[], subject uuid) returns table (id uuid, name text, "tenantId" uuid)
language sql stable security definer set search_path = public, pg_temp as $$
  select id, name, tenant_id from applications a where holds_personal_data and (tenant_id is null or tenant_id = any(tenants)
    and (attached_from is null or subject is null or belongs_to_attached(subject, tenant_id, attached_from))
    and (current_setting('role') = 'postern_gate' or tenant_id = current_tenant_id()
      or exists (select from tenant_users t where t.tenant_id = a.tenant_id and t.user_id = current_user_id()))) order by id $$;
revoke all on function applications_holding from public;
grant execute on function applications_holding to postern_app, postern_gate;
`;

/** Release 0.1.0 left these rows behind when it attached a tenant. */
const ALREADY_ATTACHED = `
set constraints all deferred;
update webhook_deliveries d set tenant_id = attached_to from tenants t where t.id = d.tenant_id and attached_to is not null;
update applications a set tenant_id = attached_to, attached_from = t.id from tenants t where t.id = a.tenant_id and attached_to is not null;
update privacy_requests r set tenant_id = attached_to from tenants t
  where t.id = r.tenant_id and attached_to is not null and r.state = 'awaiting_approval';
set constraints all immediate;
`;

export class RulesOnEveryPath extends Migration {
  override up(): void {
    for (const sql of [
      GUARDIAN_ROLE,
      OWNERS,
      SCHOOLS,
      RECENT_CHANGES,
      MAIL_ALLOWANCES,
      ATTACHED_APPLICATIONS,
      ALREADY_ATTACHED,
    ])
      this.addSql(sql);
  }
}
