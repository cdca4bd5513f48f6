import { Migration } from "@mikro-orm/migrations";

export class ApplicationsTables extends Migration {
  override up(): void {}
}
