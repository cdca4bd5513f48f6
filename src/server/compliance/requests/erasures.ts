import { NIL } from "uuid";
import type * as pb from "../../../gen/postern/compliance/v1/compliance_service_pb.ts";
import { notify } from "../../notifications/notify.ts";
import { findOwners, survivorOf } from "../../org/permissions/memberships.ts";
import { lockTenant } from "../../org/tenant-lock.ts";
import { audit } from "../../platform/audit/audit.ts";
import type { SignedInCall } from "../../platform/call.ts";
import { acrossTenants, type TenantTx } from "../../platform/db/transactions.ts";
import { mailUser } from "../../platform/messaging/mail.ts";
import { invalid, notFound, Refusal } from "../../platform/refusal.ts";
import { Tenant } from "../../schema/tables/orgs.ts";
import { PrivacyRequest } from "../../schema/tables/privacy.ts";
import { User } from "../../schema/tables/users.ts";
import { auditRequest } from "./audit-request.ts";
import { replyWith } from "./exports.ts";
import { openRequest } from "./open-request.ts";
import { assertMayErase, assertOwner, entitledTo, inOwnTenant } from "./requester.ts";
import { eraseUser, startErasure, startTenantDeletion } from "./start-erasure.ts";

type Reply = Promise<{ request?: pb.PrivacyRequest }>;

export function requestErasure(call: SignedInCall, asked: pb.RequestErasureRequest): Reply {
  const requesterId = call.caller.userId;
  return acrossTenants(call, "personal data", async (tx) => {
    const { as, subjectId, tenantId } = await entitledTo(tx, asked.subjectId);
    if (tenantId === null)
      throw new Refusal("WRONG_STATE", {
        message: "Your account is your own. Delete it with DeleteMyAccount.",
      });
    if (as === "controller") {
      await assertMayErase(inOwnTenant(tx), subjectId);
      return replyWith(tx, await eraseUser(tx, { tenantId, subjectId, requesterId }));
    }
    // The school may be bound to keep some records, so the decision is its own.
    const request = await openRequest(tx, { kind: "erasure", tenantId, subjectId, requesterId });
    if (request.createdAt === tx.now)
      await notify({ ...tx, tenantId }, await findOwners(tx, tenantId), "erasure_requested");
    return replyWith(tx, request);
  });
}

async function lockAwaiting(tx: TenantTx, id: string): Promise<PrivacyRequest> {
  await lockTenant(tx, tx.tenantId);
  const request = await tx.em.findOne(PrivacyRequest, { id, tenantId: tx.tenantId });
  if (request === null) throw notFound("request");
  if (request.state !== "awaiting_approval")
    throw new Refusal("WRONG_STATE", { message: "The request has been decided already." });
  return request;
}

export function approveErasure(
  call: SignedInCall,
  { privacyRequestId }: pb.ApproveErasureRequest,
): Reply {
  return acrossTenants(call, "personal data", async (tx) => {
    const own = inOwnTenant(tx);
    const awaiting = await lockAwaiting(own, privacyRequestId);
    const subjectId = await survivorOf(tx, awaiting.subjectId ?? NIL);
    const request = await tx.em.update(PrivacyRequest, awaiting, { subjectId });
    if (!(await tx.em.exists(User, { id: subjectId, managingTenantId: own.tenantId })))
      throw new Refusal("WRONG_STATE", {
        message: "The pupil has changed school. Decline this, and tell the requester to ask there.",
      });
    await assertMayErase(own, subjectId);
    await auditRequest(tx, request, "approved");
    await startErasure(tx, request);
    return replyWith(tx, request);
  });
}

export function declineErasure(
  call: SignedInCall,
  { privacyRequestId, reason }: pb.DeclineErasureRequest,
): Reply {
  return acrossTenants(call, "personal data", async (tx) => {
    const { em, now } = tx;
    const request = await lockAwaiting(inOwnTenant(tx), privacyRequestId);
    const { id: tenantId, name } = await em.findOneOrFail(Tenant, request.tenantId ?? NIL);
    await em.update(PrivacyRequest, request, { state: "declined", finishedAt: now });
    await audit(tx, {
      tenantId,
      type: "erasure.declined",
      target: ["user", request.subjectId ?? null],
      after: { requestId: request.id, reason },
    });
    await mailUser(tx, await em.findOneOrFail(User, request.requesterId), {
      template: "erasure_declined",
      subject: `${name} declined your request for erasure`,
      paragraphs: [
        `Their reason: ${reason}`,
        "You can complain to your data protection authority.",
      ],
    });
    return replyWith(tx, request);
  });
}

export function deleteTenant(call: SignedInCall, { slug }: pb.DeleteTenantRequest): Reply {
  return acrossTenants(call, "personal data", async (tx) => {
    const own = inOwnTenant(tx);
    await assertOwner(own);
    if (!(await tx.em.exists(Tenant, { id: own.tenantId, slug })))
      throw invalid({
        field: "slug",
        message: "must be the slug of the tenant that you are signed in to",
      });
    return replyWith(tx, await startTenantDeletion(tx, own.tenantId, call.caller.userId));
  });
}
