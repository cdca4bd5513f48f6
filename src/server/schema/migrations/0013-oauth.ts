import { Migration } from "@mikro-orm/migrations";

// Whatever is revoked, its tokens go by cascade, and their going is what sidecars hear of.
const TABLES = `
create table oauth_clients (
  id uuid primary key,
  tenant_id uuid not null references tenants deferrable,
  name text not null,
  redirect_uris text[] not null,
  post_logout_redirect_uris text[] not null,
  scopes text[] not null,
  audiences text[] not null,
  access_token_seconds integer not null,
  refresh_token_seconds integer not null,
  trusted boolean not null,
  service_account_id uuid,
  saved_by uuid not null,
  secret_hash text,
  old_secret_hash text,
  old_secret_ends_at timestamptz,
  created_at timestamptz not null,
  unique (tenant_id, id),
  foreign key (tenant_id, service_account_id) references tenant_users deferrable
);
call isolate('oauth_clients', 'tenant_id = current_tenant_id()');

create table oauth_authorizations (
  id uuid primary key,
  tenant_id uuid not null,
  client_id uuid not null,
  user_id uuid not null,
  scopes text[] not null,
  created_at timestamptz not null,
  last_used_at timestamptz not null,
  unique (user_id, client_id),
  unique (tenant_id, id),
  foreign key (tenant_id, client_id) references oauth_clients (tenant_id, id) on delete cascade deferrable,
  foreign key (tenant_id, user_id) references tenant_users deferrable
);
create index on oauth_authorizations (client_id);
call isolate('oauth_authorizations', 'tenant_id = current_tenant_id()');

alter table sessions add unique (tenant_id, id);
create table oauth_grants (
  id uuid primary key,
  tenant_id uuid not null,
  authorization_id uuid not null,
  session_id uuid not null,
  payload jsonb not null,
  created_at timestamptz not null,
  unique (tenant_id, id),
  foreign key (tenant_id, session_id) references sessions (tenant_id, id) on delete cascade deferrable,
  foreign key (tenant_id, authorization_id) references oauth_authorizations (tenant_id, id) on delete cascade deferrable
);
create index on oauth_grants (authorization_id);
create index on oauth_grants (session_id);
call isolate('oauth_grants', 'tenant_id = current_tenant_id()');

create table oauth_tokens (
  id uuid primary key,
  tenant_id uuid not null,
  client_id uuid not null,
  grant_id uuid,
  kind text not null,
  hash text not null unique,
  scopes text[] not null,
  audience text not null,
  payload jsonb not null,
  used boolean not null,
  expires_at timestamptz not null,
  foreign key (tenant_id, client_id) references oauth_clients (tenant_id, id) on delete cascade deferrable,
  foreign key (tenant_id, grant_id) references oauth_grants (tenant_id, id) on delete cascade deferrable
);
create index on oauth_tokens (client_id);
create index on oauth_tokens (grant_id);
create index on oauth_tokens (expires_at);
call isolate('oauth_tokens', 'tenant_id = current_tenant_id()');
-- The pruning of tokens that expired long ago is no news.
create trigger note_change after delete on oauth_tokens
  for each row when (old.audience <> '' and old.expires_at > now() - interval '10 minutes')
  execute function note_change('credential', 'id', 'tenant_id');

create table oauth_states (
  hash text primary key,
  sealed text not null,
  expires_at timestamptz not null
);
create index on oauth_states (expires_at);
call isolate('oauth_states');
`;

export class OAuthTables extends Migration {
  override up(): void {
    this.addSql(TABLES);
  }
}
