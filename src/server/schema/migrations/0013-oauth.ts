import { Migration } from "@mikro-orm/migrations";

export class OAuthTables extends Migration {
  override up(): void {}
}
