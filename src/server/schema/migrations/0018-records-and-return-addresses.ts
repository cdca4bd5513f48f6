import { Migration } from "@mikro-orm/migrations";

// Servers of release 0.1.0 keep working on this schema, since each new column comes last and has a default.
const SQL = `
alter table access_log
  add asked_by_id uuid,
  add org_id uuid,
  add resource_type text not null default '',
  add resource_id text not null default '';
create index on access_log (org_id, id) where org_id is not null;
create index on access_log (tenant_id, resource_id, id) where resource_id <> '';

alter table links add next text not null default '';
`;

export class RecordsAndReturnAddresses extends Migration {
  override up(): void {
    this.addSql(SQL);
  }
}
