import { Migration } from "@mikro-orm/migrations";

const SSO = `
create table sso_connections (
  id uuid primary key,
  tenant_id uuid not null references tenants deferrable,
  name text not null,
  protocol text not null,
  issuer text not null,
  oidc jsonb,
  saml jsonb,
  sealed_secret text,
  enabled boolean not null,
  invitation_only boolean not null,
  trust_provider_factors boolean not null,
  group_mappings jsonb not null,
  revision integer not null,
  refreshed_at timestamptz not null,
  refresh_failure text not null,
  last_sign_in_at timestamptz,
  created_at timestamptz not null,
  unique (tenant_id, id)
);
create index on sso_connections (refreshed_at);
call isolate('sso_connections', 'tenant_id = current_tenant_id()');

create table sso_identities (
  id uuid primary key,
  tenant_id uuid not null,
  connection_id uuid not null,
  user_id uuid not null,
  fingerprint text not null unique,
  issuer text not null,
  subject text not null,
  email text not null,
  linked_by_user boolean not null,
  created_at timestamptz not null,
  last_sign_in_at timestamptz,
  foreign key (tenant_id, connection_id) references sso_connections (tenant_id, id) on delete cascade deferrable,
  foreign key (tenant_id, user_id) references tenant_users deferrable
);
create index on sso_identities (user_id);
create index on sso_identities (tenant_id, connection_id);
call isolate('sso_identities', 'tenant_id = current_tenant_id()');

create table sso_domains (
  id uuid primary key,
  tenant_id uuid not null references tenants deferrable,
  domain text not null,
  token text not null,
  verified_at timestamptz,
  unique (tenant_id, domain)
);
create unique index sso_domains_verified on sso_domains (domain) where verified_at is not null;
call isolate('sso_domains', 'tenant_id = current_tenant_id()');

create table sso_policies (
  tenant_id uuid primary key references tenants deferrable,
  required boolean not null
);
call isolate('sso_policies', 'tenant_id = current_tenant_id()');

create table sso_trips (hash text primary key, sealed text not null, expires_at timestamptz not null);
create index on sso_trips (expires_at);
call isolate('sso_trips');

create table used_assertions (hash text primary key, expires_at timestamptz not null);
create index on used_assertions (expires_at);
call isolate('used_assertions');

alter table sessions add connection_id uuid;
create index on sessions (connection_id) where connection_id is not null;
`;

export class SsoTables extends Migration {
  override up(): void {
    this.addSql(SSO);
  }
}
