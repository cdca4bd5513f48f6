import type { Command } from "commander";
import { MINUTE, SECOND } from "../../../server/platform/settings.ts";
import { operatorCommand } from "../../operator-command.ts";
import { durationBetween, setting } from "../../options.ts";

export function afterRestoreCommand(): Command {
  const command: Command = operatorCommand(
    "after-restore",
    "after lost commits: end every session, and make sidecars drop their caches",
    async (call) => {
      const { recoverFromRestore } = await import("../../../server/snapshot/after-restore.ts");
      const ended = await recoverFromRestore(call, command.opts<{ lease: number }>().lease);
      return `Ended ${ended} sessions. Passwords, roles, keys, suspensions and erasures are as they were in the backup: review them.`;
    },
  );
  return command.addOption(
    setting("--lease <duration>", "the servers' lease", durationBetween(SECOND, MINUTE), "5s"),
  );
}
