import { readFileSync } from "node:fs";
import { Command } from "commander";
import { afterRestoreCommand } from "./commands/after-restore.ts";
import { authzCommand } from "./commands/authz.ts";
import { devCommand } from "./commands/dev.ts";
import { explainCommand } from "./commands/explain.ts";
import { initCommand } from "./commands/init.ts";
import { mailLogCommand } from "./commands/mail-log.ts";
import { migrateCommand } from "./commands/migrate.ts";
import { operatorTokensCommand } from "./commands/operator-tokens.ts";
import { routesCommand } from "./commands/routes.ts";
import { serveCommand } from "./commands/serve.ts";
import { signingKeysCommand } from "./commands/signing-keys.ts";
import { staffCommand } from "./commands/staff.ts";
import { packageFile } from "./package-file.ts";

/** Each command imports its code only when it runs, so a sidecar never loads the ORM. */
export function createProgram(): Command {
  const { version, description }: { version: string; description: string } = JSON.parse(
    readFileSync(packageFile("package.json"), "utf8"),
  );
  return new Command("postern")
    .description(description)
    .version(version)
    .addCommand(devCommand())
    .addCommand(migrateCommand())
    .addCommand(initCommand())
    .addCommand(serveCommand())
    .addCommand(authzCommand())
    .addCommand(routesCommand())
    .addCommand(explainCommand())
    .addCommand(operatorTokensCommand())
    .addCommand(staffCommand())
    .addCommand(signingKeysCommand())
    .addCommand(mailLogCommand())
    .addCommand(afterRestoreCommand());
}
