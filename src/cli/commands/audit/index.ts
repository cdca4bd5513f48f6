import { Command } from "commander";
import { operatorCommand } from "../../operator-command.ts";
import { exportCommand } from "./export.ts";
import { verifyCommand } from "./verify.ts";

export function auditCommand(): Command {
  return new Command("audit")
    .description("verify or export the audit log")
    .addCommand(verifyCommand())
    .addCommand(
      operatorCommand(
        "checkpoints",
        "sign every chain as it stands and print the checkpoints, to be kept elsewhere",
        async (call) => {
          const { extendChains } = await import("../../../server/compliance/audit-chain/extend.ts");
          const { latestCheckpoints } = await import(
            "../../../server/compliance/audit-chain/checkpoints.ts"
          );
          await extendChains(call);
          return (await latestCheckpoints(call)).join("\n");
        },
      ),
    )
    .addCommand(
      operatorCommand(
        "public-key",
        "print the key that verifies checkpoints, as a JWK",
        async (call) => {
          const { publicJwkOf } = await import("../../../server/platform/keys/audit-key.ts");
          return JSON.stringify(publicJwkOf(await call.platform.auditKey()));
        },
      ),
    )
    .addCommand(exportCommand());
}
