import { MANAGEMENT_SCOPES } from "../../../access/management-scopes.ts";
import type { CrossTenantTx } from "../../platform/db/transactions.ts";
import { newId } from "../../platform/ids.ts";
import { newOpaqueToken } from "../../platform/keys/opaque-tokens.ts";
import { issueOperatorToken } from "../../platform/keys/operator-tokens.ts";
import { addUser } from "./create-user.ts";

const MAX_NAME_LENGTH = 100;

/** Issues a token for the vendor's back end. The token gets a system user, under whose name its calls are audited. */
export async function issueManagementToken(
  tx: CrossTenantTx,
  { name, scopes }: { name: string; scopes: readonly string[] },
  token: string = newOpaqueToken("management"),
): Promise<string> {
  const unknown = scopes.find((scope) => !MANAGEMENT_SCOPES.includes(scope));
  if (unknown !== undefined || scopes.length === 0)
    throw new Error(
      `${unknown === undefined ? "Give --scopes" : `"${unknown}" is not a scope`}. The scopes are: ${MANAGEMENT_SCOPES.join(", ")}.`,
    );
  const displayName = name.trim();
  if (displayName === "" || displayName.length > MAX_NAME_LENGTH)
    throw new Error(`The name must have 1 to ${MAX_NAME_LENGTH} characters.`);

  const id = newId();
  await addUser(tx, {
    id,
    kind: "system",
    login: `system:management:${id.replaceAll("-", "")}`,
    displayName,
    state: "active",
    invitedBy: "vendor",
  });
  // Applications hear of every new user, but could do nothing with this one.
  await tx.em.execute(
    "delete from webhook_deliveries where state = 'pending' and type = 'user.created' and data ->> 'userId' = ?",
    [id],
  );
  return issueOperatorToken(tx, "management", token, {
    scopes: [...new Set(scopes)].sort(),
    systemUserId: id,
  });
}
