import { ACCOUNT_ADMIN } from "../../access/roles.ts";
import { audit } from "../platform/audit/audit.ts";
import type { Tx } from "../platform/db/transactions.ts";
import { Refusal } from "../platform/refusal.ts";
import { PIN_PROVIDER } from "./credential-row.ts";

interface Arrival {
  readonly userId: string;
  readonly provider?: string | undefined;
  readonly connectionId?: string | null | undefined;
}

/** SQL: a guardian with no other role in `:tenantId`. A parent who teaches there is staff. */
export const isOnlyGuardian = (userId: string): string => `coalesce(
  (select bool_and(m.role = 'guardian') from memberships m where m.tenant_id = :tenantId and m.user_id = ${userId}),
  exists (select from guardians g where g.tenant_id = :tenantId and g.user_id = ${userId}))`;

const RULE = `
  select ${isOnlyGuardian(":userId")} as guardian, exists (
    select from memberships where tenant_id = :tenantId and org_id = :tenantId and user_id = :userId and role = '${ACCOUNT_ADMIN}'
      and coalesce(starts_at, :now) <= :now and coalesce(ends_at, 'infinity') > :now) as owner
  from sso_policies where tenant_id = :tenantId and required`;

/**
 * Sessions open under the shared lock, and a tenant's connections and policy change under the other,
 * so that no sign-in slips past a change that ends sessions. Take it before any lock on a tenant or a user.
 */
export async function holdSso({ em }: Tx, tenantId: string, to: "enter" | "change"): Promise<void> {
  const lock = to === "enter" ? "pg_advisory_xact_lock_shared" : "pg_advisory_xact_lock";
  await em.execute(`select ${lock}(hashtextextended(?, 0))`, [`sso ${tenantId}`]);
}

/** How a tenant that may require single sign-on takes someone who arrives in this way. */
export async function standingUnderSsoRule(
  { em, now }: Tx,
  tenantId: string,
  { userId, provider = "", connectionId }: Arrival,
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

export async function applySsoRule(tx: Tx, tenantId: string, arrival: Arrival): Promise<void> {
  const standing = await standingUnderSsoRule(tx, tenantId, arrival);
  if (standing === "barred") throw new Refusal("SSO_REQUIRED");
  if (standing === "free") return;
  const { userId, provider = "" } = arrival;
  await audit(tx, {
    tenantId,
    type: "sso.bypassed",
    target: ["user", userId],
    actor: { userId },
    after: { provider },
    alert: true,
  });
}
