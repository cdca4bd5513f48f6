import { Migration } from "@mikro-orm/migrations";

const PROXY_IDENTITIES = `
create table proxy_identities (
  id uuid primary key,
  user_id uuid not null references users on delete cascade,
  issuer text not null,
  subject text not null,
  created_at timestamptz not null,
  unique (issuer, subject),
  unique (user_id, issuer)
);
call isolate('proxy_identities', 'user_id = current_user_id()');
revoke insert, update on proxy_identities from postern_app;`;

export class ProxyTables extends Migration {
  override up(): void {
    this.addSql(PROXY_IDENTITIES);
  }
}
