import { create } from "@bufbuild/protobuf";
import * as pb from "../../../gen/postern/compliance/v1/compliance_service_pb.ts";
import { loadSeats } from "../../org/enrollment.ts";
import { audit } from "../../platform/audit/audit.ts";
import type { SignedInCall } from "../../platform/call.ts";
import { acrossTenants, type Tx } from "../../platform/db/transactions.ts";
import { notFound, Refusal } from "../../platform/refusal.ts";
import { timestampOf } from "../../platform/time.ts";
import { PrivacyRequest } from "../../schema/tables/privacy.ts";
import { Demographics, Pupil } from "../../schema/tables/schools.ts";
import { User } from "../../schema/tables/users.ts";
import { applicationsHolding } from "../../webhooks/ask.ts";
import { queriesAbout } from "../personal-data/gather.ts";
import { subjectOf } from "../personal-data/subject.ts";
import { auditRequest } from "./audit-request.ts";
import { readPart } from "./export-file.ts";
import { requestMessages } from "./list-requests.ts";
import { openRequest, startRequest } from "./open-request.ts";
import { assertOwner, entitledTo, inOwnTenant, schoolOfChild } from "./requester.ts";

type Reply = Promise<{ request?: pb.PrivacyRequest }>;

/** Reads the request again, since starting it changes its state. */
export async function replyWith(tx: Tx, { id }: PrivacyRequest): Reply {
  return { request: (await requestMessages(tx, await tx.em.find(PrivacyRequest, { id })))[0] };
}

export function requestExport(call: SignedInCall, asked: pb.RequestExportRequest): Reply {
  return acrossTenants(call, "personal data", async (tx) => {
    const { subjectId, tenantId } = await entitledTo(tx, asked.subjectId);
    const request = await openRequest(tx, {
      kind: "export",
      subjectId,
      tenantId,
      requesterId: call.caller.userId,
    });
    await startRequest(tx, request);
    return replyWith(tx, request);
  });
}

export function exportTenant(call: SignedInCall): Reply {
  return acrossTenants(call, "personal data", async (tx) => {
    const own = inOwnTenant(tx);
    await assertOwner(own);
    const request = await openRequest(tx, {
      kind: "tenant_export",
      subjectId: null,
      tenantId: own.tenantId,
      requesterId: call.caller.userId,
    });
    await startRequest(tx, request);
    return replyWith(tx, request);
  });
}

/** The requester must still have the right that they asked with. */
export function downloadExport(
  call: SignedInCall,
  { privacyRequestId: id, part }: pb.DownloadExportRequest,
): Promise<{ content: Uint8Array; partCount: number }> {
  return acrossTenants(call, "personal data", async (tx) => {
    const request = await tx.em.findOne(PrivacyRequest, {
      id,
      requesterId: call.caller.userId,
      kind: ["export", "tenant_export"],
    });
    if (request === null) throw notFound("export");
    const { subjectId, tenantId = null, downloadUntil, finishedAt } = request;
    if (!subjectId) await assertOwner(inOwnTenant(tx));
    if ((subjectId ? await entitledTo(tx, subjectId) : call.caller).tenantId !== tenantId)
      throw notFound("export");
    if (!finishedAt)
      throw new Refusal("WRONG_STATE", {
        message: "The export is not ready. You will be mailed when it is.",
      });
    if (!downloadUntil || downloadUntil <= tx.now)
      throw new Refusal("LINK_EXPIRED", {
        message: "The export has been deleted. Ask for a new one.",
      });
    if (part === 0) await auditRequest(tx, request, "downloaded");
    return readPart(tx, id, part);
  });
}

export function getChildSummary(
  call: SignedInCall,
  { pupilId }: pb.GetChildSummaryRequest,
): Promise<pb.GetChildSummaryResponse> {
  return acrossTenants(call, "find tenant", async (tx) => {
    const { em } = tx;
    const tenantId = await schoolOfChild(tx, pupilId);
    if (tenantId === undefined) throw notFound("child of yours");
    await audit(tx, { tenantId, type: "pupil.summary_viewed", target: ["user", pupilId] });
    const subject = await subjectOf(tx, pupilId, tenantId);
    const counts = queriesAbout(tx, subject).map(
      ([kind, sql]) => `select '${kind}' as kind, count(*)::int from (${sql}) found`,
    );
    const records = await em.execute<{ kind: string; count: number }[]>(
      counts.join(" union all "),
      subject,
    );
    const { displayName: name, login: username } = await em.findOneOrFail(User, pupilId);
    const { yearLevel, lastSignedInAt } = await em.findOneOrFail(Pupil, { userId: pupilId });
    return create(pb.GetChildSummaryResponseSchema, {
      name,
      username,
      yearLevel: yearLevel ?? undefined,
      lastSignedInAt: timestampOf(lastSignedInAt),
      classNames: (await loadSeats({ ...tx, tenantId }, pupilId)).map((seat) => seat.name),
      researchOptOut: await em.exists(Demographics, { userId: pupilId, researchOptOut: true }),
      consents: (
        await em.execute<{ purpose: string }[]>(
          "select purpose from consents where tenant_id = ? and user_id = ? and granted order by 1",
          [tenantId, pupilId],
        )
      ).map(({ purpose }) => purpose),
      records: records.filter(({ count }) => count > 0),
      applicationNames: (await applicationsHolding(tx, [tenantId])).map((each) => each.name),
    });
  });
}
