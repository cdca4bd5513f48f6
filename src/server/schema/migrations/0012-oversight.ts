import { Migration } from "@mikro-orm/migrations";

const RETENTION = `
create table retention_rules (
  name text primary key,
  period_seconds integer not null,
  due_at timestamptz not null,
  run_id uuid,
  claimed_until timestamptz,
  alerted_at timestamptz
);
call isolate('retention_rules');

create table retention_runs (
  id uuid primary key,
  rule text not null,
  dry_run boolean not null,
  state text not null,
  cutoff timestamptz not null,
  counts jsonb not null,
  error text not null,
  started_at timestamptz not null,
  finished_at timestamptz
);
create index on retention_runs (rule, id);
call isolate('retention_runs');

create table roleless_users (
  user_id uuid primary key references users on delete cascade,
  since timestamptz not null
);
call isolate('roleless_users');

-- A role that comes and goes between two surveys must still start the grace period again.
create function forget_roleless() returns trigger
language plpgsql security definer set search_path = public, pg_temp as $$
begin
  delete from roleless_users where user_id = any (array(select user_id from given));
  return null;
end $$;
revoke all on function forget_roleless from public;
create trigger forget_on_insert after insert on memberships
  referencing new table as given execute function forget_roleless();
create trigger forget_on_update after update on memberships
  referencing new table as given execute function forget_roleless();
create trigger forget_on_insert after insert on grants
  referencing new table as given execute function forget_roleless();
create trigger forget_on_update after update on grants
  referencing new table as given execute function forget_roleless();

grant delete on access_log to postern_gate;
create index on access_log (occurred_at);
create index on mails (created_at);
create index on sign_ins (occurred_at);
create index on notifications (created_at);
`;

const BREACHES = `
create table breaches (
  id uuid primary key,
  trigger text not null,
  cause text,
  severity text not null,
  state text not null,
  summary text not null,
  detected_at timestamptz not null,
  last_seen_at timestamptz,
  peak integer not null,
  tenant_ids text[] not null,
  personal_data_affected boolean not null,
  high_risk boolean not null,
  estimated_people integer not null,
  escalated_hours integer not null,
  authority_notified_at timestamptz,
  authority_reference text not null,
  tenants_notified_at timestamptz,
  subjects_notified_at timestamptz,
  subjects_mailed integer not null,
  mailing_after uuid,
  resolved_at timestamptz
);
create unique index breaches_one_open on breaches (trigger, cause) where state <> 'resolved';
create index on breaches (trigger, cause, last_seen_at);
call isolate('breaches', null, 'select, insert, update');

create table breach_steps (
  id uuid primary key,
  breach_id uuid not null references breaches,
  kind text not null,
  actor_id uuid not null,
  note text not null,
  occurred_at timestamptz not null
);
create index on breach_steps (breach_id, id);
call isolate('breach_steps', null, 'select, insert');

create table breach_notices (
  id uuid primary key,
  tenant_id uuid not null references tenants deferrable,
  breach_id uuid not null references breaches,
  message text not null,
  detected_at timestamptz not null,
  created_at timestamptz not null
);
create index on breach_notices (tenant_id, id);
call isolate('breach_notices', 'tenant_id = current_tenant_id()');
revoke insert, update, delete on breach_notices from postern_app;

create table breach_scans (
  trigger text primary key,
  scanned_to timestamptz not null
);
call isolate('breach_scans');

create index on access_log (occurred_at) where operation = 'ExportClassList';
create index on audit_events (type, occurred_at) where type in (
  'export.requested', 'tenant_export.requested', 'audit.exported', 'pin.failed', 'audit.tampered');
`;

export class OversightTables extends Migration {
  override up(): void {
    for (const sql of [RETENTION, BREACHES]) this.addSql(sql);
  }
}
