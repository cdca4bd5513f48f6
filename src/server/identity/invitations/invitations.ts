import * as pb from "../../../gen/postern/identity/v1/invitation_service_pb.ts";
import { assertRoleFits } from "../../org/enrollment.ts";
import {
  assertWithinCeiling,
  authorize,
  whereCallerHolds,
} from "../../org/permissions/effective-permissions.ts";
import { audit } from "../../platform/audit/audit.ts";
import { findPage } from "../../platform/db/paging.ts";
import type { CallerTx, LockedTx } from "../../platform/db/transactions.ts";
import { newId } from "../../platform/ids.ts";
import { normaliseLogin } from "../../platform/login.ts";
import { messageOf } from "../../platform/message.ts";
import { isOverMailLimit, sendMail } from "../../platform/messaging/mail.ts";
import { orNotFound, Refusal } from "../../platform/refusal.ts";
import { after } from "../../platform/time.ts";
import { Invitation } from "../../schema/tables/invitations.ts";
import { Org, Tenant } from "../../schema/tables/orgs.ts";
import { User } from "../../schema/tables/users.ts";
import { newTokenLink } from "../accounts/one-time-tokens.ts";
import * as templates from "../email-templates.ts";

type InvitationReply = Promise<{ invitation: pb.Invitation }>;

export function createInvitation(
  tx: LockedTx,
  { orgId, role, email }: pb.CreateInvitationRequest,
): InvitationReply {
  return invite(tx, { orgId: orgId || tx.tenantId, role, email: normaliseLogin(email) });
}

export async function resendInvitation(
  tx: LockedTx,
  { invitationId }: pb.ResendInvitationRequest,
): InvitationReply {
  const { orgId, role, email } = await findInvitation(tx, invitationId);
  return invite(tx, { orgId, role, email });
}

/** Sends or renews an invitation. It never looks up the address, so the inviter cannot learn if it has an account. */
async function invite(
  tx: LockedTx,
  offer: Pick<Invitation, "orgId" | "role" | "email">,
): InvitationReply {
  const { em, tenantId, now } = tx;
  assertWithinCeiling(await authorize(tx, "user:add", offer.orgId), offer.role);
  await assertRoleFits(tx, offer.orgId, offer.role);
  const envelope = { to: offer.email, userId: null, tenantId, overAllowance: "refuse" } as const;
  if (await isOverMailLimit(tx, envelope, "invitation")) {
    throw new Refusal("RATE_LIMITED", {
      retryAfterMs: tx.platform.settings.rateLimits.mail_recipient.window,
    });
  }
  const lifetime = tx.platform.settings.invitationLifetime;
  const { url, hash } = newTokenLink(tx, "invitation");
  const renewal = { hash, inviterId: tx.caller.userId, expiresAt: after(now, lifetime) };
  const open = await em.findOne(Invitation, offer);
  const invitation = open
    ? await em.update(Invitation, open, renewal)
    : await em.add(Invitation, { ...offer, ...renewal, id: newId(), tenantId, createdAt: now });

  const names = {
    inviter: (await em.findOneOrFail(User, tx.caller.userId)).displayName,
    tenant: (await em.findOneOrFail(Tenant, tenantId)).name,
    org: (await em.findOneOrFail(Org, offer.orgId)).name,
    role: offer.role,
  };
  await sendMail(tx, envelope, templates.invitation(names, url, lifetime));
  await audit(tx, "invitation.sent", invitation.id, { after: offer });
  return { invitation: invitationMessage(invitation) };
}

export async function withdrawInvitation(
  tx: LockedTx,
  { invitationId }: pb.WithdrawInvitationRequest,
): Promise<void> {
  const { id, orgId, role, email } = await findInvitation(tx, invitationId);
  assertWithinCeiling(await authorize(tx, "user:add", orgId), role, 0);
  await tx.em.nativeDelete(Invitation, id);
  await audit(tx, "invitation.withdrawn", id, { before: { orgId, role, email } });
}

export async function listInvitations(
  tx: CallerTx,
  request: pb.ListInvitationsRequest,
): Promise<{ invitations: pb.Invitation[]; nextPageToken: string }> {
  const where = await whereCallerHolds(tx, "user:add");
  const { rows, nextPageToken } = await findPage(tx.em, Invitation, where, "desc", request);
  return { invitations: rows.map(invitationMessage), nextPageToken };
}

async function findInvitation({ em }: CallerTx, id: string): Promise<Invitation> {
  return orNotFound(await em.findOne(Invitation, id), "invitation");
}

function invitationMessage(invitation: Invitation): pb.Invitation {
  return messageOf(pb.InvitationSchema, invitation);
}
