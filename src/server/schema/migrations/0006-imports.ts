import { Migration } from "@mikro-orm/migrations";

const SOURCES = `
alter table memberships add column source text;
alter table guardians add column source text;

create table source_records (
  tenant_id uuid not null references tenants deferrable,
  source text collate "C" not null,
  kind text collate "C" not null,
  key text collate "C" not null,
  user_id uuid,
  org_id uuid,
  content text not null,
  primary key (tenant_id, source, kind, key),
  foreign key (tenant_id, user_id) references tenant_users deferrable,
  foreign key (tenant_id, org_id) references orgs (tenant_id, id) on delete cascade deferrable
);
create index on source_records (user_id) where user_id is not null;
create index on source_records (org_id) where org_id is not null;
call isolate('source_records', 'tenant_id = current_tenant_id()');
`;

const IMPORTS = `
create table imports (
  id uuid primary key,
  tenant_id uuid not null references tenants deferrable,
  source text not null,
  user_options jsonb,
  state text not null,
  sealed_files text not null,
  sealed_run text,
  sealed_report text,
  percent integer not null,
  attempts integer not null,
  turn uuid,
  heard_at timestamptz not null,
  created_at timestamptz not null,
  unique (tenant_id, id)
);
call isolate('imports', 'tenant_id = current_tenant_id()');

create table import_chunks (
  tenant_id uuid not null,
  import_id uuid not null,
  file integer not null,
  position integer not null,
  sealed text not null,
  primary key (import_id, file, position),
  foreign key (tenant_id, import_id) references imports (tenant_id, id) on delete cascade deferrable
);
-- Encrypted text does not compress.
alter table import_chunks alter sealed set storage external;
call isolate('import_chunks', 'tenant_id = current_tenant_id()');
`;

export class Imports extends Migration {
  override up(): void {
    for (const sql of [SOURCES, IMPORTS]) this.addSql(sql);
  }
}
