import { ACCOUNT_ADMIN } from "../../access/roles.ts";
import { audit } from "../platform/audit/audit.ts";
import type { Tx } from "../platform/db/transactions.ts";
import { Refusal } from "../platform/refusal.ts";
import { PIN_PROVIDER } from "./credential-row.ts";

interface SignInSource {
  readonly userId: string;
  readonly provider?: string | undefined;
  readonly connectionId?: string | null | undefined;
}

const RULE = `
  select is_only_guardian(:tenantId, :userId) as guardian, exists (
    select from memberships where tenant_id = :tenantId and org_id = :tenantId and user_id = :userId and role = '${ACCOUNT_ADMIN}'
      and in_effect(memberships, :now)) as owner
  from sso_policies where tenant_id = :tenantId and required`;

/**
 * Decides whether a sign-in may enter a tenant that may require single sign-on. "free" means that the rule is met or
 * does not apply, "owner" that an owner is bypassing the rule, and "barred" that the user must use single sign-on.
 */
export async function checkSsoRule(
  { em, now }: Tx,
  tenantId: string,
  { userId, provider = "", connectionId }: SignInSource,
): Promise<"free" | "owner" | "barred"> {
  if (connectionId || provider === PIN_PROVIDER) return "free";
  const [rule] = await em.execute<{ guardian: boolean; owner: boolean }[]>(RULE, {
    tenantId,
    userId,
    now,
  });
  if (rule === undefined || rule.guardian) return "free";
  return rule.owner && ["password", "passkey", "proxy"].includes(provider) ? "owner" : "barred";
}

export async function applySsoRule(tx: Tx, tenantId: string, source: SignInSource): Promise<void> {
  const status = await checkSsoRule(tx, tenantId, source);
  if (status === "barred") throw new Refusal("SSO_REQUIRED");
  if (status === "free") return;
  const { userId, provider = "" } = source;
  await audit(tx, "sso.bypassed", userId, { tenantId, actor: { userId }, after: { provider } });
}
