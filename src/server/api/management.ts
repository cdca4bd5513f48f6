import { NIL } from "uuid";
import { isId, isSlug } from "../../access/ids.ts";
import { MANAGEMENT_TOKEN_PREFIX } from "../../access/management-scopes.ts";
import { hashToken } from "../../access/secret-credential.ts";
import type { AccessRule } from "../../gen/postern/api/v1/options_pb.ts";
import { CredentialKind } from "../../gen/postern/api/v1/options_pb.ts";
import type { Call, SignedInCall } from "../platform/call.ts";
import { assertNamesNoTenant } from "../platform/caller.ts";
import { queryAcrossTenants } from "../platform/db/pools.ts";
import { Refusal } from "../platform/refusal.ts";

export const isManagementToken = (token: string | undefined): token is string =>
  token?.startsWith(MANAGEMENT_TOKEN_PREFIX) === true;

const FIND = `
  select id, scopes, system_user_id as "userId",
    (select id from tenants where (id = :tenantId or slug = :slug) and state in ('active', 'suspended')) as "tenantId"
  from operator_tokens where hash = :hash and kind = 'management'`;

/**
 * Authenticates a management token, and holds it to the scopes that the RPC lists. `tenant` is the request's Postern-Tenant
 * header. From here on the token is an ordinary caller of that tenant, under that tenant's row-level security.
 */
export async function identifyBackEnd(
  call: Call,
  rule: AccessRule,
  token: string,
  tenant: string | null,
): Promise<SignedInCall> {
  type Found = { id: string; scopes: string[]; userId: string; tenantId: string | null };
  const named = tenant?.trim().toLowerCase() ?? "";
  const parameters = {
    hash: hashToken(token),
    tenantId: isId(named) ? named : NIL,
    slug: isSlug(named) ? named : "",
  };
  const [found] = await queryAcrossTenants<Found>(call, "authenticate", FIND, parameters);
  if (found === undefined)
    throw new Refusal("TOKEN_INVALID", {
      message:
        "This management token is unknown, or has been revoked. Ask the operator for a new one.",
    });

  if (rule.managementScopes.length === 0)
    throw new Refusal("CREDENTIAL_NOT_ACCEPTED", {
      message: "A management token cannot make this call.",
    });
  const missing = rule.managementScopes.filter((scope) => !found.scopes.includes(scope));
  if (missing.length > 0)
    throw new Refusal("SCOPE_MISSING", {
      message: `This call needs a management token with ${missing.join(" and ")}. Ask the operator for one.`,
    });
  // An empty header is refused too, so that a back end that has lost its tenant's id does not act on the whole installation.
  if (tenant !== null && found.tenantId === null)
    throw new Refusal("NOT_FOUND", {
      message: "The Postern-Tenant header names no tenant. Give a tenant's id or slug.",
    });

  const { id: credentialId, userId, tenantId } = found;
  const caller = {
    kind: CredentialKind.MANAGEMENT_TOKEN,
    credentialId,
    userId,
    tenantId,
    managementScopes: found.scopes,
  };
  if (rule.who.case === "staff") assertNamesNoTenant(caller);
  return { ...call, caller };
}
