import type { Command } from "commander";
import { explainError } from "./explain-error.ts";
import { rootCommand } from "./root-command.ts";

/** A sidecar runs beside every proxy, so it loads no other command. They would stay in its memory. */
async function loadProgram(): Promise<Command> {
  if (process.argv[2] !== "authz") return (await import("./program.ts")).createProgram();
  return rootCommand().addCommand((await import("./commands/authz.ts")).authzCommand());
}

// Commander turns a switch on for any value of its variable, "false" included.
for (const [name, value] of Object.entries(process.env)) {
  if (name.startsWith("POSTERN_") && (value === "" || value === "false")) delete process.env[name];
}

try {
  await (await loadProgram()).parseAsync();
} catch (error) {
  // A stop during start-up is no failure.
  if (!(error instanceof Error && error.name === "AbortError")) {
    console.error(`postern: ${explainError(error)}`);
    process.exitCode = 1;
  }
}
