import { ACCOUNT_ADMIN } from "../../access/roles.ts";
import type * as pb from "../../gen/postern/org/v1/tenant_service_pb.ts";
import { customerMessage, orgTypes } from "../org/messages.ts";
import { withRights } from "../org/permissions/caller-transaction.ts";
import { addTenant } from "../org/tree/add-tenant.ts";
import type { SignedInCall } from "../platform/call.ts";
import { assertNamesNoTenant } from "../platform/caller.ts";
import { lockExternalId, lockTenant } from "../platform/db/locks.ts";
import type { CallerTx } from "../platform/db/transactions.ts";
import { acrossTenants, narrow } from "../platform/db/transactions.ts";
import { newId } from "../platform/ids.ts";
import { normaliseLogin } from "../platform/login.ts";
import { invalid } from "../platform/refusal.ts";
import { Invitation } from "../schema/tables/invitations.ts";
import { Membership, Tenant } from "../schema/tables/orgs.ts";
import { invite, withdrawInvitation } from "./invitations/invitations.ts";

type Onboarded = Omit<pb.CreateTenantResponse, "$typeName">;

/** CreateTenant for a management token. A repeat with the same external id makes nothing twice, so the call is safe to retry. */
export function onboardTenant(
  call: SignedInCall,
  request: pb.CreateTenantRequest,
): Promise<Onboarded> {
  const externalId = request.externalId.trim() || null;
  assertNamesNoTenant(call.caller);
  if (request.returnUrl && !request.ownerEmail) throw invalid("return_url", "needs owner_email");

  return acrossTenants(call, "operator", async (tx) => {
    if (externalId) lockExternalId(tx, externalId);
    const known = externalId ? await tx.em.findOne(Tenant, { externalId }) : null;
    if (known && known.state !== "active")
      return { tenant: customerMessage(known), created: false, ownerInvitationId: "" };

    return narrow(tx, { tenantId: known?.id ?? newId() }, async (inTenant) => {
      const type = orgTypes.fromProto(request.type) ?? "account";
      const tenant =
        known ??
        (await addTenant(inTenant, {
          slug: request.slug,
          name: request.name.trim(),
          type,
          ownerId: null,
          externalId,
          byVendor: true,
        }));
      lockTenant(inTenant, tenant.id);
      const ownerInvitationId = request.ownerEmail
        ? await inviteOwner(await withRights(inTenant), request)
        : "";
      return { tenant: customerMessage(tenant), created: known === null, ownerInvitationId };
    });
  });
}

/** Invites the owner, unless the tenant has an owner or that invitation is open already. Returns the open invitation's id. */
async function inviteOwner(
  tx: CallerTx,
  { ownerEmail, returnUrl }: pb.CreateTenantRequest,
): Promise<string> {
  const owners = { orgId: tx.tenantId, role: ACCOUNT_ADMIN };
  if (await tx.em.exists(Membership, owners)) return "";
  const email = normaliseLogin(ownerEmail);
  const earlier = await tx.em.find(Invitation, owners);
  const open = earlier.find((each) => each.email === email && each.expiresAt > tx.now);
  if (open) return open.id;
  // Another address is a correction, so whoever got the earlier invitation must not become the owner.
  for (const { id: invitationId } of earlier) await withdrawInvitation(tx, { invitationId });
  return (await invite(tx, { ...owners, email }, returnUrl)).invitation.id;
}
