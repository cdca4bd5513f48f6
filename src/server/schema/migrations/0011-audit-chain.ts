import { Migration } from "@mikro-orm/migrations";

export class AuditChainTables extends Migration {
  override up(): void {}
}
