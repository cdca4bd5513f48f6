import { readFileSync } from "node:fs";
import { Command } from "commander";
import { packageFile } from "./package-file.ts";

/** `postern` itself, before any command is added to it. */
export function rootCommand(): Command {
  const { version, description }: { version: string; description: string } = JSON.parse(
    readFileSync(packageFile("package.json"), "utf8"),
  );
  return new Command("postern").description(description).version(version);
}
