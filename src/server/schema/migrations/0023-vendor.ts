import { Migration } from "@mikro-orm/migrations";

const CONFIG = `
-- What was last applied from postern.yaml. There is at most one row, and its revision is new at each change.
create table installation_config (
  revision uuid primary key,
  settings jsonb not null,
  logo text not null
);
create unique index installation_config_one_row on installation_config ((true));
call isolate('installation_config');
grant select on installation_config to postern_app;
create policy anyone_reads on installation_config for select to postern_app using (true);

-- Sidecars get their part of the settings together with the signing keys.
create trigger note_change after insert or update or delete on installation_config
  for each row execute function note_change('key', 'revision');

alter table roles add assigns text[];
alter table applications add config_key text unique;

-- A tenant's role may not write subscriptions. This function gives the current tenant only the trial that the vendor declared.
create function start_trial(subscription_id uuid, moment timestamptz) returns void
language sql security definer set search_path = public, pg_temp as $$
  insert into subscriptions (id, tenant_id, state, tier, period_ends_at, access_ends_at)
  select subscription_id, current_tenant_id(), 'trialing', tier, ends_at, ends_at from (
    select settings #>> '{trial,tier}' as tier, moment + (settings #>> '{trial,days}')::integer * interval '24 hours' as ends_at
    from installation_config) trial
  where tier is not null
  on conflict do nothing $$;
revoke all on function start_trial from public;
grant execute on function start_trial to postern_app;
`;

const MANAGEMENT = `
-- A management token has a system user of its own, which carries its name into the audit log.
alter table operator_tokens add scopes text[], add system_user_id uuid references users;
alter table tenants add external_id text constraint tenants_external_id unique;
alter table invitations add return_url text;
alter table users add vendor_suspension text;
alter table staff add level text not null default 'administrator';
alter table session_policies add api_key_seconds integer;
`;

const IMPERSONATION = `
alter table security_policies add owners_impersonate boolean not null default false;
alter table impersonations add read_only boolean not null default false, add by_owner boolean not null default false;
grant insert on impersonations to postern_app;

-- Ends the impersonations of an owner whose role is removed or changed, or all those of a tenant that now forbids them.
create function end_owners_impersonations() returns trigger language plpgsql security definer set search_path = public, pg_temp as $$
begin
  update sessions set ended_at = least(greatest(now(), created_at), absolute_expires_at), end_reason = 'impersonation_ended'
  where ended_at is null and id in (
    select id from impersonations i where tenant_id = old.tenant_id and by_owner and ended_at is null and (
      staff_id = (to_jsonb(old) ->> 'user_id')::uuid
      or not exists (select from security_policies where tenant_id = i.tenant_id and owners_impersonate)));
  return null;
end $$;
revoke all on function end_owners_impersonations from public;
create trigger end_owners_impersonations after update or delete on memberships
  for each row when (old.role = 'account_admin' and old.org_id = old.tenant_id) execute function end_owners_impersonations();
create trigger end_owners_impersonations after update or delete on security_policies
  for each row when (old.owners_impersonate) execute function end_owners_impersonations();
`;

export class Vendor extends Migration {
  override up(): void {
    for (const sql of [CONFIG, MANAGEMENT, IMPERSONATION]) this.addSql(sql);
  }
}
