import { create } from "@bufbuild/protobuf";
import * as pb from "../../../gen/postern/compliance/v1/compliance_service_pb.ts";
import { namesOf } from "../../org/names.ts";
import type { SignedInCall } from "../../platform/call.ts";
import { findPage } from "../../platform/db/paging.ts";
import { acrossTenants, type CallerTx, inScope, type Tx } from "../../platform/db/transactions.ts";
import { mapEnum } from "../../platform/enum-mapping.ts";
import { after, timestampOf } from "../../platform/time.ts";
import {
  PrivacyRequest,
  PrivacyStep,
  type RequestKind,
  type RequestState,
  type StepKind,
} from "../../schema/tables/privacy.ts";
import { queryInChildrensTenants } from "../../school/guardians/children.ts";
import { DEADLINE, LATE_AFTER } from "./deadlines.ts";

const kinds = mapEnum<RequestKind, pb.PrivacyRequestKind>(pb.PrivacyRequestKind);
const states = mapEnum<RequestState, pb.PrivacyRequestState>(pb.PrivacyRequestState);
const stepKinds = mapEnum<StepKind, pb.PrivacyStepKind>(pb.PrivacyStepKind);

type Page = Promise<{ requests: pb.PrivacyRequest[]; nextPageToken: string }>;

export async function requestMessages(
  tx: Tx,
  requests: readonly PrivacyRequest[],
  names: Record<string, string> = {},
): Promise<pb.PrivacyRequest[]> {
  const all = await tx.em.find(
    PrivacyStep,
    { requestId: requests.map(({ id }) => id) },
    { orderBy: { id: "asc" } },
  );
  const steps = Map.groupBy(all, ({ requestId }) => requestId);
  return requests.map(
    ({ id, kind, state, tenantId, subjectId, requesterId, createdAt, finishedAt, downloadUntil }) =>
      create(pb.PrivacyRequestSchema, {
        id,
        requesterId,
        kind: kinds.toProto(kind),
        state: states.toProto(state),
        tenantId: tenantId ?? "",
        subjectId: subjectId ?? "",
        subjectName: names[subjectId ?? ""],
        requesterName: names[requesterId],
        createdAt: timestampOf(createdAt),
        dueAt: timestampOf(after(createdAt, DEADLINE)),
        finishedAt: timestampOf(finishedAt),
        downloadUntil: timestampOf(downloadUntil && downloadUntil > tx.now ? downloadUntil : null),
        late: !finishedAt && after(createdAt, LATE_AFTER) <= tx.now,
        steps: steps
          .get(id)
          ?.map(
            ({ kind: stepKind, applicationName, attempts, lastError, doneAt, nextAttemptAt }) => ({
              kind: stepKinds.toProto(stepKind),
              applicationName,
              attempts,
              lastError,
              doneAt: timestampOf(doneAt),
              nextAttemptAt: timestampOf(doneAt ? null : nextAttemptAt),
            }),
          ),
      }),
  );
}

const openIf = ({ openOnly }: { openOnly: boolean }): object =>
  openOnly ? { finishedAt: null } : {};

export async function listPrivacyRequests(
  tx: CallerTx,
  request: pb.ListPrivacyRequestsRequest,
): Page {
  const { rows, nextPageToken } = await findPage(
    tx.em,
    PrivacyRequest,
    { tenantId: tx.tenantId, ...openIf(request) },
    "desc",
    request,
  );
  const names = await namesOf(
    tx,
    rows.flatMap(({ subjectId, requesterId }) => [subjectId, requesterId]),
  );
  return { requests: await requestMessages(tx, rows, names), nextPageToken };
}

/**
 * Lists the caller's own requests. Only the caller and their current children are named, because the caller may have
 * lost access to any other subject since making the request.
 */
export async function listMyPrivacyRequests(
  call: SignedInCall,
  request: pb.ListMyPrivacyRequestsRequest,
): Page {
  const { userId } = call.caller;
  const children = await queryInChildrensTenants<{ id: string; name: string }>(
    call,
    "select u.id, u.display_name as name from guardians g join users u on u.id = g.pupil_id where g.user_id = :userId and g.state = 'linked'",
  );
  return inScope(call, call.caller, async (tx) => {
    const { rows, nextPageToken } = await findPage(
      tx.em,
      PrivacyRequest,
      { requesterId: userId },
      "desc",
      request,
    );
    const names = {
      ...Object.fromEntries(children.map(({ id, name }) => [id, name])),
      ...(await namesOf(tx, [userId])),
    };
    return { requests: await requestMessages(tx, rows, names), nextPageToken };
  });
}

export function listAllPrivacyRequests(
  call: SignedInCall,
  request: pb.ListAllPrivacyRequestsRequest,
): Page {
  return acrossTenants(call, "staff", async (tx) => {
    const { rows, nextPageToken } = await findPage(
      tx.em,
      PrivacyRequest,
      openIf(request),
      "desc",
      request,
    );
    return { requests: await requestMessages(tx, rows), nextPageToken };
  });
}
