import { create } from "@bufbuild/protobuf";
import * as pb from "../../../gen/postern/compliance/v1/breach_service_pb.ts";
import { namesOf } from "../../org/names.ts";
import type { SignedInCall } from "../../platform/call.ts";
import { findPage } from "../../platform/db/paging.ts";
import { acrossTenants, type CallerTx } from "../../platform/db/transactions.ts";
import { mapEnum } from "../../platform/enum-mapping.ts";
import { notFound } from "../../platform/refusal.ts";
import { HOUR } from "../../platform/settings.ts";
import { after, timestampOf } from "../../platform/time.ts";
import { Tenant } from "../../schema/tables/orgs.ts";
import {
  Breach,
  BreachNotice,
  type BreachSeverity,
  type BreachState,
  BreachStep,
  type BreachStepKind,
  type BreachTrigger,
} from "../../schema/tables/retention-and-breaches.ts";
import { AUTHORITY_HOURS, owesAuthority } from "./register.ts";

export const severities = mapEnum<BreachSeverity, pb.BreachSeverity>(pb.BreachSeverity);
const triggers = mapEnum<BreachTrigger, pb.BreachTrigger>(pb.BreachTrigger);
const states = mapEnum<BreachState, pb.BreachState>(pb.BreachState);
const stepKinds = mapEnum<BreachStepKind, pb.BreachStepKind>(pb.BreachStepKind);

export function breachMessage(breach: Breach): pb.Breach {
  const dueAt = after(breach.detectedAt, AUTHORITY_HOURS * HOUR);
  return create(pb.BreachSchema, {
    ...breach,
    trigger: triggers.toProto(breach.trigger),
    severity: severities.toProto(breach.severity),
    state: states.toProto(breach.state),
    tenantCount: breach.tenantIds.length,
    detectedAt: timestampOf(breach.detectedAt),
    lastSeenAt: timestampOf(breach.lastSeenAt),
    authorityDueAt: timestampOf(owesAuthority(breach) ? dueAt : null),
    authorityNotifiedAt: timestampOf(breach.authorityNotifiedAt),
    tenantsNotifiedAt: timestampOf(breach.tenantsNotifiedAt),
    subjectsNotifiedAt: timestampOf(breach.subjectsNotifiedAt),
    resolvedAt: timestampOf(breach.resolvedAt),
  });
}

export function listBreaches(
  call: SignedInCall,
  request: pb.ListBreachesRequest,
): Promise<{ breaches: pb.Breach[]; nextPageToken: string }> {
  return acrossTenants(call, "staff", async ({ em }) => {
    const where = request.openOnly ? { resolvedAt: null } : {};
    const { rows, nextPageToken } = await findPage(em, Breach, where, "desc", request);
    return { breaches: rows.map(breachMessage), nextPageToken };
  });
}

export function getBreach(
  call: SignedInCall,
  { breachId }: pb.GetBreachRequest,
): Promise<pb.GetBreachResponse> {
  return acrossTenants(call, "staff", async (tx) => {
    const breach = await tx.em.findOne(Breach, breachId);
    if (breach === null) throw notFound("breach");
    const tenants = await tx.em.find(
      Tenant,
      { id: breach.tenantIds },
      { orderBy: { slug: "asc" } },
    );
    const steps = await tx.em.find(BreachStep, { breachId }, { orderBy: { id: "asc" } });
    const names = await namesOf(
      tx,
      steps.map(({ actorId }) => actorId),
    );
    return create(pb.GetBreachResponseSchema, {
      breach: breachMessage(breach),
      tenants: tenants.map(({ slug }) => slug),
      steps: steps.map(({ id, kind, actorId, note, occurredAt }) => ({
        id,
        actorId,
        note,
        actorName: names[actorId],
        kind: stepKinds.toProto(kind),
        occurredAt: timestampOf(occurredAt),
      })),
    });
  });
}

export async function listBreachNotices(
  tx: CallerTx,
  request: pb.ListBreachNoticesRequest,
): Promise<{ notices: pb.BreachNotice[]; nextPageToken: string }> {
  const { rows, nextPageToken } = await findPage(tx.em, BreachNotice, {}, "desc", request);
  const notices = rows.map(({ id, breachId, message, detectedAt, createdAt }) =>
    create(pb.BreachNoticeSchema, {
      id,
      breachId,
      message,
      detectedAt: timestampOf(detectedAt),
      createdAt: timestampOf(createdAt),
    }),
  );
  return { notices, nextPageToken };
}
