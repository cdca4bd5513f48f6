import { Command } from "commander";
import { operatorCommand } from "../../operator-command.ts";

export function masterKeyCommand(): Command {
  return new Command("master-key")
    .description("change the key that encrypts stored secrets")
    .addCommand(
      operatorCommand(
        "rotate",
        "seal every stored secret under --master-key, opening them with --other-master-keys",
        async (call) => {
          const { rotateMasterKey } = await import(
            "../../../server/platform/keys/master-key-rotation.ts"
          );
          const { resealed, left } = await rotateMasterKey(call);
          if (left > 0)
            throw new Error(
              `${left} secrets are still under another key. Check that every server has the new key as its POSTERN_MASTER_KEY, and run this again.`,
            );
          return `Resealed ${resealed} secrets. This database no longer needs the other keys, but its older backups do.`;
        },
      ),
    );
}
