import { lockUserCredentials } from "../../platform/db/locks.ts";
import type { Tx } from "../../platform/db/transactions.ts";
import { newId } from "../../platform/ids.ts";
import { enqueue } from "../../platform/jobs/jobs.ts";
import { DAY, MINUTE } from "../../platform/settings.ts";
import { after } from "../../platform/time.ts";
import { TenantUser } from "../../schema/tables/orgs.ts";
import { PrivacyRequest, PrivacyStep, type StepKind } from "../../schema/tables/privacy.ts";
import { User } from "../../schema/tables/users.ts";
import { applicationsHolding, type DataHolder } from "../../webhooks/privacy-requests.ts";
import { auditRequest } from "./audit-request.ts";
import { advanceRequest } from "./run-steps.ts";

export const RESTORABLE_FOR = 30 * DAY;
const SWEEP_AFTER = 10 * MINUTE;

type Opening = Pick<PrivacyRequest, "kind" | "requesterId"> & {
  tenantId: string | null;
  subjectId: string | null;
};

/**
 * Creates a privacy request that awaits approval. If an unfinished request has the same kind, requester, subject and
 * tenant, that request is returned unchanged.
 */
export async function openRequest(tx: Tx, opening: Opening): Promise<PrivacyRequest> {
  lockUserCredentials(tx, opening.subjectId ?? opening.requesterId);
  const open = await tx.em.findOne(PrivacyRequest, { ...opening, finishedAt: null });
  if (open !== null) return open;
  const request = await tx.em.add(PrivacyRequest, {
    ...opening,
    id: newId(),
    state: "awaiting_approval",
    createdAt: tx.now,
    alerted: false,
  });
  await auditRequest(tx, request, "requested");
  return request;
}

async function affectedTenants(
  { em }: Tx,
  { tenantId, subjectId, kind }: PrivacyRequest,
): Promise<string[]> {
  const managed =
    subjectId &&
    kind === "erasure" &&
    (await em.exists(User, { id: subjectId, managingTenantId: tenantId }));
  if (tenantId && !managed) return [tenantId];
  return (await em.find(TenantUser, { userId: subjectId }, { filters: false })).map(
    (each) => each.tenantId,
  );
}

/**
 * Creates a request's steps, and queues the job that runs them. `done` lists the steps that the current transaction
 * performs itself. Does nothing unless the request is awaiting approval.
 */
export async function startRequest(
  tx: Tx,
  request: PrivacyRequest,
  done: readonly StepKind[] = [],
  restorable = false,
): Promise<void> {
  if (request.state !== "awaiting_approval") return;
  const { em, now } = tx;
  const erases = request.kind === "erasure" || request.kind === "tenant_deletion";
  const step = (kind: StepKind, wait = 0, application?: DataHolder): PrivacyStep => ({
    id: newId(),
    requestId: request.id,
    kind,
    attempts: 0,
    lastError: "",
    applicationId: application?.id ?? null,
    applicationName: application?.name ?? "",
    nextAttemptAt: after(now, wait),
    doneAt: done.includes(kind) ? now : null,
  });
  const applications = await applicationsHolding(
    tx,
    await affectedTenants(tx, request),
    request.subjectId ?? null,
  );
  await em.insertMany(PrivacyStep, [
    ...(erases ? [step("end_access"), step("anonymise")] : []),
    ...applications.map((each) => step("ask_application", 0, each)),
    step("finish"),
    ...(erases ? [step("sweep", SWEEP_AFTER)] : []),
    ...(restorable ? [step("purge", RESTORABLE_FOR)] : []),
  ]);
  await em.update(PrivacyRequest, request, { state: "running" });
  await enqueue(tx, advanceRequest, request.id, request.tenantId);
}
