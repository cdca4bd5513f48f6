import { Migration } from "@mikro-orm/migrations";

const ACCOUNTS = `
create table staff (
  user_id uuid primary key references users on delete cascade,
  created_at timestamptz not null
);
call isolate('staff', 'user_id = current_user_id()');
revoke insert, update, delete on staff from postern_app;

create table links (
  id uuid primary key,
  user_id uuid not null references users on delete cascade,
  purpose text not null,
  hash text not null unique,
  email text not null,
  sealed_sign_up text,
  expires_at timestamptz not null
);
create index on links (user_id);
call isolate('links', 'user_id = current_user_id() or exists (
  select from users u where u.id = user_id and managing_tenant_id = current_tenant_id() offset 0)');

create table failure_counts (
  id uuid primary key,
  login_hash text not null,
  tenant_slug text not null,
  device text not null,
  failures integer not null,
  locked_until timestamptz,
  updated_at timestamptz not null,
  unique (login_hash, tenant_slug, device)
);
call isolate('failure_counts', 'tenant_slug = (select slug from tenants where tenants.id = current_tenant_id())');

create table invitations (
  id uuid primary key,
  tenant_id uuid not null,
  org_id uuid not null,
  role text not null,
  email text not null,
  inviter_id uuid not null,
  hash text not null unique,
  created_at timestamptz not null,
  expires_at timestamptz not null,
  unique (tenant_id, org_id, role, email),
  foreign key (tenant_id, org_id) references orgs (tenant_id, id) on delete cascade deferrable,
  foreign key (tenant_id, role) references roles on delete cascade deferrable,
  foreign key (tenant_id, inviter_id) references tenant_users deferrable
);
create index on invitations (tenant_id, id);
call isolate('invitations', 'tenant_id = current_tenant_id()');

create table join_requests (
  id uuid primary key,
  tenant_id uuid not null,
  org_id uuid not null,
  user_id uuid not null references users on delete cascade,
  display_name text not null,
  email text not null,
  message text not null,
  created_at timestamptz not null,
  unique (user_id, tenant_id),
  foreign key (tenant_id, org_id) references orgs (tenant_id, id) deferrable
);
create index on join_requests (tenant_id, id);
call isolate('join_requests', 'tenant_id = current_tenant_id()');
`;

const CREDENTIALS = `
create table session_policies (
  tenant_id uuid primary key references tenants deferrable,
  idle_seconds integer,
  absolute_seconds integer,
  allow_remember_me boolean not null,
  reuse_ends_all_sessions boolean not null,
  -- With one of the two null, only the server knows the default to compare with.
  constraint idle_within_absolute check (idle_seconds <= absolute_seconds)
);
call isolate('session_policies', 'tenant_id = current_tenant_id()');

create table api_keys (
  id uuid primary key,
  tenant_id uuid not null,
  user_id uuid not null,
  maker_id uuid not null,
  name text not null,
  hash text not null,
  hint text not null,
  scopes text[] not null,
  created_at timestamptz not null,
  expires_at timestamptz not null,
  last_used_at timestamptz,
  revoked_at timestamptz,
  foreign key (tenant_id, user_id) references tenant_users deferrable
);
create index on api_keys (user_id, id);
call isolate('api_keys', 'tenant_id = current_tenant_id()');
create trigger note_change
  after delete or update of tenant_id, user_id, hash, scopes, expires_at, revoked_at on api_keys
  for each row execute function note_change('credential', 'id', 'tenant_id');

create table revoked_tokens (
  id uuid primary key,
  credential_id uuid not null,
  expires_at timestamptz not null
);
call isolate('revoked_tokens', 'false', 'select');
grant insert, delete on revoked_tokens to postern_gate;
create trigger note_change after insert on revoked_tokens
  for each row execute function note_change('credential', 'credential_id');

create table shared_secrets (
  name text primary key,
  sealed text not null
);
call isolate('shared_secrets');
`;

const MAIL = `
create table mails (
  id uuid primary key,
  tenant_id uuid,
  user_id uuid,
  template text not null,
  recipient text not null,
  sealed_content text,
  state text not null,
  attempts integer not null,
  last_error text not null,
  created_at timestamptz not null,
  sent_at timestamptz
);
create index on mails (tenant_id, id);
create index on mails (user_id);
create index on mails (recipient, created_at);
call isolate('mails', 'tenant_id = current_tenant_id() or (tenant_id is null and user_id = current_user_id())');
`;

export class Accounts extends Migration {
  override up(): void {
    for (const sql of [ACCOUNTS, CREDENTIALS, MAIL]) this.addSql(sql);
  }
}
