import { Migration } from "@mikro-orm/migrations";

export class Imports extends Migration {
  override up(): void {}
}
