import { Migration } from "@mikro-orm/migrations";

export class ConsentTables extends Migration {
  override up(): void {}
}
