import { create } from "@bufbuild/protobuf";
import { hashToken } from "../../../access/secret-credential.ts";
import type { User as UserMessage } from "../../../gen/postern/api/v1/user_pb.ts";
import * as pb from "../../../gen/postern/identity/v1/invitation_service_pb.ts";
import type { Tenant as TenantMessage } from "../../../gen/postern/org/v1/org_service_pb.ts";
import { tenantMessage, userMessage } from "../../org/messages.ts";
import { couldStillGive } from "../../org/permissions/authority.ts";
import { addMembership, joinTenant } from "../../org/permissions/memberships.ts";
import { lockTenant } from "../../org/tenant-lock.ts";
import { audit } from "../../platform/audit/audit.ts";
import type { Call, SignedInCall } from "../../platform/call.ts";
import { acrossTenants, inScope, type Tx } from "../../platform/db/transactions.ts";
import { Refusal } from "../../platform/refusal.ts";
import { timestampOf } from "../../platform/time.ts";
import { Invitation } from "../../schema/tables/invitations.ts";
import { Org, Tenant } from "../../schema/tables/orgs.ts";
import { User } from "../../schema/tables/users.ts";
import { createVerifiedUser } from "../accounts/create-user.ts";
import { assertLive } from "../accounts/one-time-tokens.ts";
import { hashPassword } from "../passwords/hashing.ts";
import { assertAcceptable } from "../passwords/password-rules.ts";
import { unlock } from "../sign-in/lockout.ts";

async function findByToken(call: Call, token: string): Promise<Invitation> {
  const hash = hashToken(token);
  return assertLive(
    call,
    await acrossTenants(call, "account", ({ em }) => em.findOne(Invitation, { hash })),
  );
}

export async function previewInvitation(
  call: Call,
  { token }: pb.PreviewInvitationRequest,
): Promise<pb.PreviewInvitationResponse> {
  const { tenantId, orgId, inviterId, role, email, expiresAt } = await findByToken(call, token);
  const account = {
    login: email,
    managingTenantId: null,
    state: { $ne: "pending_verification" as const },
  };
  return acrossTenants(call, "account", async ({ em }) =>
    create(pb.PreviewInvitationResponseSchema, {
      tenant: tenantMessage(await em.findOneOrFail(Tenant, tenantId)),
      orgName: (await em.findOneOrFail(Org, orgId)).name,
      inviterName: (await em.findOneOrFail(User, inviterId)).displayName,
      role,
      email,
      expiresAt: timestampOf(expiresAt),
      hasAccount: await em.exists(User, account),
    }),
  );
}

export async function acceptInvitation(
  call: SignedInCall,
  { token }: pb.AcceptInvitationRequest,
): Promise<{ tenant: TenantMessage }> {
  const invitation = await findByToken(call, token);
  const { userId } = call.caller;
  return inScope(call, { tenantId: invitation.tenantId, userId }, async (tx) => {
    const user = await tx.em.findOneOrFail(User, userId);
    // A tenant can give a managed user any address, so theirs proves nothing.
    if (user.managingTenantId) throw new Refusal("USER_MANAGED");
    if (user.login !== invitation.email) throw new Refusal("INVITATION_FOR_OTHER_ADDRESS");
    await useUp(tx, invitation);
    return { tenant: await admit(tx, invitation, userId) };
  });
}

export async function signUpByInvitation(
  call: Call,
  { token, password, displayName }: pb.SignUpByInvitationRequest,
): Promise<{ user: UserMessage; tenant: TenantMessage }> {
  const invitation = await findByToken(call, token);
  const { email } = invitation;
  assertAcceptable(call, "password", password, email);
  const passwordHash = await hashPassword(call, password);
  return acrossTenants(call, "account", async (tx) => {
    await useUp(tx, invitation);
    const user = await createVerifiedUser(tx, { email, displayName, passwordHash });
    await unlock(tx, email, undefined);
    return { user: userMessage(user), tenant: await admit(tx, invitation, user.id) };
  });
}

async function useUp(
  tx: Tx,
  { id, hash, tenantId, orgId, role, inviterId }: Invitation,
): Promise<void> {
  await lockTenant(tx, tenantId);
  if ((await tx.em.nativeDelete(Invitation, { id, hash })) === 0) throw new Refusal("LINK_INVALID");
  if (await couldStillGive({ ...tx, tenantId }, inviterId, orgId, role)) return;
  throw new Refusal("LINK_INVALID", {
    message: "Its sender can no longer give this role. Ask for a new invitation.",
  });
}

async function admit(
  tx: Tx,
  { id, tenantId, orgId, role }: Invitation,
  userId: string,
): Promise<TenantMessage> {
  const tenant = await tx.em.findOneOrFail(Tenant, tenantId);
  if (tenant.state !== "active") throw new Refusal("TENANT_SUSPENDED");
  await joinTenant(tx, tenantId, userId);
  await addMembership(tx, { tenantId, orgId, userId, role });
  await audit(tx, {
    tenantId,
    type: "invitation.accepted",
    target: ["invitation", id],
    actor: { userId },
  });
  return tenantMessage(tenant);
}
