import { withinScopes } from "../../../access/credential-validity.ts";
import { holds } from "../../../access/roles.ts";
import { CredentialKind } from "../../../gen/postern/api/v1/options_pb.ts";
import { standingOn } from "../../org/permissions/effective-permissions.ts";
import { survivorOf } from "../../org/permissions/memberships.ts";
import type { InTenant } from "../../org/read-tree.ts";
import type { SignedInCall } from "../../platform/call.ts";
import { acrossTenants, type SignedInTx, type TenantTx } from "../../platform/db/transactions.ts";
import { notFound } from "../../platform/refusal.ts";
import { TenantUser } from "../../schema/tables/orgs.ts";
import { inOwnTenant, schoolOfChild } from "../requests/requester.ts";

/** How the caller stands to the person whose consent they ask about. More than one can be true. */
export interface Party {
  readonly subjectId: string;
  readonly self: boolean;
  readonly guardian: boolean;
  /** Holds privacy:manage in the person's tenant. */
  readonly controller: boolean;
}

async function callerHolds(tx: SignedInTx, action: string): Promise<boolean> {
  if (tx.caller.tenantId === null) return false;
  const standing = await standingOn(inOwnTenant(tx), tx.caller.tenantId);
  return holds(standing.roles, action, standing.defined) && withinScopes(standing, action);
}

/**
 * Runs `work` in the tenant that holds a person's consents. For a guardian that is the child's, from
 * whichever tenant they ask. To anyone with no standing, the person is not there.
 */
export function asParty<T>(
  call: SignedInCall,
  askedId: string,
  work: (tx: TenantTx, party: Party) => Promise<T>,
  { alsoWith }: { alsoWith?: string } = {},
): Promise<T> {
  return acrossTenants(call, "find tenant", async (tx) => {
    const { em, caller } = tx;
    const subjectId = askedId === "" ? caller.userId : await survivorOf(tx, askedId);
    const self = subjectId === caller.userId;
    const school =
      caller.kind === CredentialKind.SESSION ? await schoolOfChild(tx, subjectId) : undefined;
    const tenantId = school ?? (self ? inOwnTenant(tx).tenantId : caller.tenantId);
    if (tenantId === null || (caller.confined && tenantId !== caller.tenantId))
      throw notFound("person");
    const known =
      tenantId === caller.tenantId &&
      (await em.exists(TenantUser, { tenantId, userId: subjectId }));
    const controller = known && (await callerHolds(tx, "privacy:manage"));
    const guardian = school !== undefined;
    if (
      !(self || guardian || controller || (known && alsoWith && (await callerHolds(tx, alsoWith))))
    )
      throw notFound("person");
    return work({ ...tx, tenantId }, { subjectId, self, guardian, controller });
  });
}

/** The names of those who are still in the tenant. */
export async function namesInTenant(
  { em, tenantId }: InTenant,
  userIds: readonly string[],
): Promise<Map<string, string>> {
  const rows = await em.execute<{ id: string; name: string }[]>(
    `select u.id, display_name as name from users u join tenant_users t on t.user_id = u.id
    where t.tenant_id = :tenantId and left_at is null and u.id = any(:ids::uuid[])`,
    { tenantId, ids: `{${userIds}}` },
  );
  return new Map(rows.map(({ id, name }) => [id, name]));
}
