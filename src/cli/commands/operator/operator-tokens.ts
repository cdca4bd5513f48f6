import { Command } from "commander";
import type { Call } from "../../../server/platform/call.ts";
import type { CrossTenantTx } from "../../../server/platform/db/transactions.ts";
import { operatorCommand } from "../../operator-command.ts";

const tokens = () => import("../../../server/platform/keys/operator-tokens.ts");

const LIST = `
  select json_strip_nulls(json_build_object('id', t.id, 'kind', t.kind, 'createdAt', t.created_at, 'name', display_name, 'scopes', scopes)) as token
  from operator_tokens t left join users u on u.id = system_user_id order by t.id`;

async function asOperator<T>(call: Call, work: (tx: CrossTenantTx) => Promise<T>): Promise<T> {
  const { acrossTenants } = await import("../../../server/platform/db/transactions.ts");
  return acrossTenants(call, "operator", work);
}

export function operatorTokensCommand(): Command {
  return new Command("operator-tokens")
    .description(
      "issue the tokens of your back end, sidecars, billing systems and consent verifiers",
    )
    .addCommand(
      operatorCommand(
        "create <kind>",
        "print a new management, sidecar, billing or consent_verifier token, once",
        async function (call, kind) {
          const { name, scopes } = this.opts<{ name?: string; scopes?: string }>();
          if (kind === "management") {
            const { issueManagementToken } = await import(
              "../../../server/identity/accounts/management-tokens.ts"
            );
            const asked = {
              name: name ?? "The back end",
              scopes: scopes?.split(/[\s,]+/).filter(Boolean) ?? [],
            };
            return asOperator(call, (tx) => issueManagementToken(tx, asked));
          }
          if (kind !== "sidecar" && kind !== "billing" && kind !== "consent_verifier")
            throw new Error("The kinds are: management, sidecar, billing, consent_verifier.");
          if (name !== undefined || scopes !== undefined)
            throw new Error("--name and --scopes are only for a management token.");
          const { issueOperatorToken } = await tokens();
          return asOperator(call, (tx) => issueOperatorToken(tx, kind));
        },
      )
        .option(
          "--scopes <list>",
          "what a management token may do, such as tenants:write,users:read",
        )
        .option("--name <name>", "the name under which a management token appears in audit logs"),
    )
    .addCommand(
      operatorCommand("list", "print the tokens' ids and kinds, as JSON lines", (call) =>
        asOperator(call, ({ em }) =>
          em.execute(LIST).then((rows) => rows.map(({ token }) => token)),
        ),
      ),
    )
    .addCommand(
      operatorCommand("revoke <id>", "stop a token from working", async function (call, id = "") {
        const { revokeOperatorToken } = await tokens();
        const withdrawn = await asOperator(call, (tx) =>
          revokeOperatorToken(tx, id, this.opts().keepInvitations),
        );
        return `Revoked ${id}.${withdrawn > 0 ? ` Its open invitations are withdrawn: ${withdrawn}.` : ""}`;
      }).option("--keep-invitations", "let the invitations that a management token sent stay open"),
    );
}
