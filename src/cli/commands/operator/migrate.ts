import { Command } from "commander";
import { type DatabaseFlags, databaseUrlFrom, databaseUrlOption } from "../../server-settings.ts";

export function migrateCommand(): Command {
  return new Command("migrate")
    .description("create or upgrade the database's schema, as its owner")
    .addOption(databaseUrlOption())
    .action(async (flags: DatabaseFlags) => {
      const { migrate } = await import("../../../server/schema/migrate.ts");
      const applied = await migrate(databaseUrlFrom(flags));
      console.log(applied.length > 0 ? `Applied ${applied.join(", ")}.` : "Already up to date.");
    });
}
