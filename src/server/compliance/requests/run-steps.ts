import pLimit from "p-limit";
import { NIL } from "uuid";
import { transition } from "../../identity/accounts/user-states.ts";
import { lockTenant } from "../../org/locks.ts";
import type { Call } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { acrossTenants, type CrossTenantTx } from "../../platform/db/transactions.ts";
import { describeFailure } from "../../platform/failures.ts";
import type { Job } from "../../platform/jobs/jobs.ts";
import { mailUser } from "../../platform/messaging/mail.ts";
import { HOUR, MINUTE } from "../../platform/settings.ts";
import { after, inWords } from "../../platform/time.ts";
import { FOR_UPDATE } from "../../schema/queries.ts";
import { PrivacyRequest, PrivacyStep } from "../../schema/tables/privacy.ts";
import { User } from "../../schema/tables/users.ts";
import { lockUser, lockUserCredentials } from "../../session/user-lock.ts";
import { type ApplicationReply, askApplication } from "../../webhooks/privacy-requests.ts";
import {
  eraseSubject,
  eraseTenant,
  removeApplications,
  sweepLogs,
} from "../personal-data/erase.ts";
import { subjectOf } from "../personal-data/subject.ts";
import { auditRequest } from "./audit-request.ts";
import { addAnswer, addOwnData, DOWNLOADABLE_FOR } from "./export-file.ts";

const FIRST_RETRY = MINUTE;
const LONGEST_RETRY = 6 * HOUR;
const AT_ONCE = 4;

/**
 * Selects the steps that can run. An "ask_application" step waits for no other step. "finish" waits for all earlier
 * steps, including the applications' answers. Every other step waits only for an earlier "anonymise".
 */
const DUE = `
select s.id, s.request_id as "requestId" from privacy_steps s
where done_at is null and next_attempt_at <= :now and (:requestId::uuid is null or request_id = :requestId)
  and (kind = 'ask_application' or not exists (
    select from privacy_steps earlier where earlier.request_id = s.request_id and earlier.id < s.id and earlier.done_at is null
      and (s.kind = 'finish' or earlier.kind = 'anonymise')))
order by kind = 'ask_application', id limit 50`;

/** Claims a step. The retry is scheduled before the attempt starts, so a crash only delays the step. */
const CLAIM = `
update privacy_steps set attempts = attempts + 1,
  next_attempt_at = :now::timestamptz + least(${FIRST_RETRY} * 2 ^ least(attempts, 20), ${LONGEST_RETRY}) * interval '1 millisecond'
where id = (select id from privacy_steps where id = :id and done_at is null and next_attempt_at <= :now for update skip locked)
returning kind, application_id as "applicationId"`;

const NOTE_ERROR = "update privacy_steps set last_error = :lastError where id = :id";

type DueStep = Pick<PrivacyStep, "id" | "requestId">;

export const advanceRequest: Job<string> = {
  name: "advance-privacy-request",
  run: (call, requestId) => advanceRequests(call, requestId),
};

/** Runs every step that is due, for one request or, if `requestId` is null, for all requests. */
export async function advanceRequests(call: Call, requestId: string | null = null): Promise<void> {
  const { platform } = call;
  const limit = pLimit(AT_ONCE);
  const tried = new Set<string>();
  for (;;) {
    const due = await queryAcrossTenants<DueStep>(call, "personal data", DUE, { requestId });
    const fresh = due.filter(({ id }) => !tried.has(id));
    if (fresh.length === 0 || platform.jobs.stopping.aborted) return;
    for (const { id } of fresh) tried.add(id);
    await Promise.all(fresh.map((step) => limit(() => attempt(call, step.id, step.requestId))));
  }
}

async function attempt(call: Call, id: string, requestId: string): Promise<void> {
  const { platform } = call;
  type Claimed = Pick<PrivacyStep, "kind" | "applicationId">;
  const [claimed] = await queryAcrossTenants<Claimed>(call, "personal data", CLAIM, { id });
  if (claimed === undefined) return;
  const note = (lastError: string): Promise<unknown> =>
    queryAcrossTenants(call, "personal data", NOTE_ERROR, { id, lastError });
  try {
    const answer = claimed.applicationId
      ? await ask(call, id, claimed.applicationId, requestId)
      : undefined;
    if (answer?.state === "later") await note(answer.error);
    else await acrossTenants(call, "personal data", (tx) => complete(tx, id, requestId, answer));
  } catch (error) {
    platform.log.error(
      { step: claimed.kind, failure: describeFailure(error) },
      "a step of a privacy request failed",
    );
    await note("It failed on our side, and will be tried again.");
  }
}

async function ask(
  call: Call,
  id: string,
  applicationId: string,
  requestId: string,
): Promise<ApplicationReply> {
  const { kind, data } = await acrossTenants(call, "personal data", async ({ em }) => {
    const request = await em.findOneOrFail(PrivacyRequest, requestId);
    const { kind, subjectId = null, tenantId = null, createdAt } = request;
    const accounts = subjectId
      ? await em.find(User, { $or: [{ id: subjectId }, { mergedInto: subjectId }] })
      : [];
    const everywhere =
      kind === "erasure" && accounts.some(({ managingTenantId }) => managingTenantId === tenantId);
    const mergedUserIds = accounts.map((each) => each.id).filter((each) => each !== subjectId);
    return {
      kind,
      data: {
        requestId,
        requestedAt: createdAt.toISOString(),
        tenantId: everywhere ? null : tenantId,
        userId: subjectId,
        mergedUserIds,
      },
    };
  });
  return askApplication(call, applicationId, {
    id,
    data,
    type: kind.endsWith("export") ? "export.requested" : "erasure.requested",
  });
}

/** Performs a step and marks it as done, in the same transaction. */
async function complete(
  tx: CrossTenantTx,
  id: string,
  requestId: string,
  answer: ApplicationReply | undefined,
): Promise<void> {
  const { em, now } = tx;
  const { tenantId = null, subjectId, kind } = await em.findOneOrFail(PrivacyRequest, requestId);
  // To avoid deadlocks, lock the tenant and then the user, in the same order as every other transaction.
  if (tenantId && !kind.endsWith("export") && answer === undefined) await lockTenant(tx, tenantId);
  if (subjectId) await lockUserCredentials(tx, subjectId);
  const request = await em.findOneOrFail(PrivacyRequest, requestId, FOR_UPDATE);
  const step = await em.findOne(PrivacyStep, { id, doneAt: null }, FOR_UPDATE);
  if (step === null) return;
  await em.update(PrivacyStep, step, {
    doneAt: now,
    lastError: answer?.state === "removed" ? "The application was removed before it answered." : "",
  });

  if (answer?.state === "answered" && kind.endsWith("export"))
    await addAnswer(tx, request, step.applicationName, answer.body);
  if (step.kind === "finish") await finish(tx, request);
  if (!["anonymise", "sweep", "purge"].includes(step.kind)) return;
  if (!subjectId) return eraseTenant(tx, tenantId ?? NIL);
  if (step.kind === "purge") await transition(tx, await lockUser(tx, subjectId), "erased");
  const subject = await subjectOf(tx, subjectId, tenantId);
  await (step.kind === "sweep" ? sweepLogs(tx, subject) : eraseSubject(tx, subject, true));
}

async function finish(tx: CrossTenantTx, request: PrivacyRequest): Promise<void> {
  const { em, now, platform } = tx;
  const exports = request.kind.endsWith("export");
  if (exports) await addOwnData(tx, request);
  if (request.kind === "tenant_deletion") await removeApplications(tx, request.tenantId ?? NIL);
  await em.update(PrivacyRequest, request, {
    state: "done",
    finishedAt: now,
    downloadUntil: exports ? after(now, DOWNLOADABLE_FOR) : null,
  });
  await auditRequest(
    { ...tx, metadata: { ...tx.metadata, address: "", userAgent: "" } },
    request,
    "completed",
  );
  const requester = await em.findOne(User, {
    id: request.requesterId,
    state: ["active", "paused"],
  });
  if (requester === null) return;
  const url = `${platform.settings.publicUrl}/account/privacy`;
  await mailUser(
    tx,
    requester,
    exports
      ? {
          template: "export_ready",
          subject: "Your export is ready",
          paragraphs: ["Sign in to download the data that you asked for."],
          action: { label: "Download it", url },
          footnote: `It is deleted after ${inWords(DOWNLOADABLE_FOR)}.`,
        }
      : {
          template: "erasure_done",
          subject: "The erasure is complete",
          paragraphs: [
            "The data that you asked to have erased is gone, here and in each registered application.",
          ],
          action: { label: "See its steps", url },
        },
  );
}
