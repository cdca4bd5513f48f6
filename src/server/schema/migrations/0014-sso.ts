import { Migration } from "@mikro-orm/migrations";

export class SsoTables extends Migration {
  override up(): void {}
}
