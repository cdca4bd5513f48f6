import { Migration } from "@mikro-orm/migrations";

export class Connectors extends Migration {
  override up(): void {}
}
