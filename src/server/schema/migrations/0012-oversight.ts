import { Migration } from "@mikro-orm/migrations";

export class OversightTables extends Migration {
  override up(): void {}
}
