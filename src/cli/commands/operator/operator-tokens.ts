import { Command } from "commander";
import type { Call } from "../../../server/platform/call.ts";
import type { CrossTenantTx } from "../../../server/platform/db/transactions.ts";
import { operatorCommand } from "../../operator-command.ts";

const tokens = () => import("../../../server/platform/keys/operator-tokens.ts");

async function asOperator<T>(call: Call, work: (tx: CrossTenantTx) => Promise<T>): Promise<T> {
  const { acrossTenants } = await import("../../../server/platform/db/transactions.ts");
  return acrossTenants(call, "operator", work);
}

export function operatorTokensCommand(): Command {
  return new Command("operator-tokens")
    .description("issue the tokens of sidecars, billing systems and consent verifiers")
    .addCommand(
      operatorCommand(
        "create <kind>",
        "print a new sidecar, billing or consent_verifier token, once",
        async (call, kind) => {
          if (kind !== "sidecar" && kind !== "billing" && kind !== "consent_verifier")
            throw new Error("The kinds are: sidecar, billing, consent_verifier.");
          const { issueOperatorToken } = await tokens();
          return asOperator(call, (tx) => issueOperatorToken(tx, kind));
        },
      ),
    )
    .addCommand(
      operatorCommand("list", "print the tokens' ids and kinds, as JSON lines", (call) =>
        asOperator(call, ({ em }) =>
          em.execute(`select id, kind, created_at as "createdAt" from operator_tokens order by id`),
        ),
      ),
    )
    .addCommand(
      operatorCommand("revoke <id>", "stop a token from working", async (call, id = "") => {
        const { revokeOperatorToken } = await tokens();
        await asOperator(call, (tx) => revokeOperatorToken(tx, id));
        return `Revoked ${id}.`;
      }),
    );
}
