import { Migration } from "@mikro-orm/migrations";

const FACTORS = `
create table factors (
  id uuid primary key,
  user_id uuid not null references users on delete cascade,
  kind text not null,
  active boolean not null,
  name text not null,
  sealed text not null,
  passkey_id text unique,
  counter double precision not null,
  preferred boolean not null,
  created_at timestamptz not null,
  last_used_at timestamptz
);
create index on factors (user_id);
call isolate('factors', 'user_id = current_user_id() or exists (
  select from users u where u.id = user_id and managing_tenant_id = current_tenant_id() offset 0)');

create table challenges (
  hash text primary key,
  user_id uuid references users on delete cascade,
  sealed text not null,
  tries integer not null,
  expires_at timestamptz not null
);
create index on challenges (user_id);
call isolate('challenges');

alter table sessions
  add proofs jsonb not null default '{}',
  add restriction text,
  add country text not null default '';
create trigger note_proof after update of proofs, restriction on sessions
  for each row execute function note_change('credential', 'id', 'tenant_id');
`;

const RISK = `
create table security_policies (
  tenant_id uuid primary key references tenants deferrable,
  second_factor text not null,
  risk_mode text not null,
  on_anomaly text not null
);
call isolate('security_policies', 'tenant_id = current_tenant_id()');
create trigger note_change after insert or update or delete on security_policies
  for each row execute function note_change('tenant', 'tenant_id');

-- A role that gains an administrative action can put its holders' sessions on hold.
create function asks_factor_of_admins(tenant uuid) returns boolean language sql stable
  return exists (select from security_policies where tenant_id = tenant and second_factor = 'admins');
create trigger note_admins after update of actions on roles
  for each row when (asks_factor_of_admins(new.tenant_id)) execute function note_change('tenant', 'tenant_id');

create table sign_ins (
  id uuid primary key,
  user_id uuid not null references users on delete cascade,
  tenant_id uuid,
  occurred_at timestamptz not null,
  address text not null,
  user_agent text not null,
  place jsonb,
  score integer not null,
  level text not null,
  signals text[] not null,
  outcome text not null
);
create index on sign_ins (user_id, id);
call isolate('sign_ins', 'tenant_id = current_tenant_id() or user_id = current_user_id()');
`;

export class Factors extends Migration {
  override up(): void {
    for (const sql of [FACTORS, RISK]) this.addSql(sql);
  }
}
