import { vi } from "vitest";
import { createProgram } from "../../src/cli/program.ts";

/** Runs a command in this process, and returns what it printed. */
export function cliAs({ server }, { token }) {
  return async (line, ...more) => {
    const log = vi.spyOn(console, "log").mockImplementation(() => {});
    try {
      const words = [...line.split(" "), ...more, "--server", server.apiUrl, "--token", token];
      await createProgram().parseAsync(words, { from: "user" });
      return log.mock.calls.join("\n");
    } finally {
      log.mockRestore();
    }
  };
}
