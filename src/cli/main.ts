import { explainError } from "./explain-error.ts";
import { createProgram } from "./program.ts";

// Commander turns a switch on for any value of its variable, "false" included.
for (const [name, value] of Object.entries(process.env)) {
  if (name.startsWith("POSTERN_") && (value === "" || value === "false")) delete process.env[name];
}

try {
  await createProgram().parseAsync();
} catch (error) {
  // A stop during start-up is no failure.
  if (!(error instanceof Error && error.name === "AbortError")) {
    console.error(`postern: ${explainError(error)}`);
    process.exitCode = 1;
  }
}
