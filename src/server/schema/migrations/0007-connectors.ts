import { Migration } from "@mikro-orm/migrations";

const CONNECTORS = `
create table connectors (
  id uuid primary key,
  tenant_id uuid not null references tenants deferrable,
  source text not null,
  kind text not null,
  base_url text not null,
  token_url text not null,
  client_id text not null,
  sealed_secret text not null,
  district_id text not null,
  interval_hours integer not null,
  next_sync_at timestamptz,
  saved_by uuid not null,
  created_at timestamptz not null,
  unique (tenant_id, id),
  unique (tenant_id, source),
  foreign key (tenant_id, saved_by) references tenant_users deferrable
);
create index on connectors (next_sync_at);
call isolate('connectors', 'tenant_id = current_tenant_id()');

create table syncs (
  id uuid primary key,
  tenant_id uuid not null,
  connector_id uuid not null,
  state text not null,
  dry_run boolean not null,
  scheduled boolean not null,
  needs_confirmation boolean not null,
  confirmed_removals jsonb,
  attempts integer not null,
  claimed_until timestamptz,
  sealed_report text,
  failure text not null,
  created_at timestamptz not null,
  finished_at timestamptz,
  foreign key (tenant_id, connector_id) references connectors (tenant_id, id) on delete cascade deferrable
);
create index on syncs (tenant_id, connector_id, id);
create unique index on syncs (connector_id) where state in ('queued', 'running');
create index on syncs (finished_at);
call isolate('syncs', 'tenant_id = current_tenant_id()');
`;

export class Connectors extends Migration {
  override up(): void {
    this.addSql(CONNECTORS);
  }
}
