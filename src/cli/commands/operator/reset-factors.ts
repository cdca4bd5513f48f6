import type { Command } from "commander";
import { operatorCommand } from "../../operator-command.ts";

export function resetFactorsCommand(): Command {
  return operatorCommand(
    "reset-factors <email>",
    "remove a self-owned user's second factors, and end their sessions",
    async (call, email = "") => {
      const { resetSelfOwnedFactors } = await import("../../../server/identity/factors/manage.ts");
      await resetSelfOwnedFactors(call, email);
      return `${email} has no second factor.`;
    },
  );
}
