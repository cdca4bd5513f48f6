import { type ReactNode, useState } from "react";
import * as pb from "../../../gen/postern/compliance/v1/compliance_service_pb.ts";
import { call } from "../../api.ts";
import { useViewer } from "../../shell/viewer.ts";
import { Action } from "../../ui/dialog.tsx";
import { download } from "../../ui/download.ts";
import { Badge } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";
import { labelOf } from "../../ui/words.ts";

const { method } = pb.ComplianceService;

function Step({ step }: { step: pb.PrivacyStep }): ReactNode {
  const { kind, applicationName, doneAt, nextAttemptAt, attempts, lastError } = step;
  return (
    <li>
      {applicationName ? (
        <>
          Ask <bdi>{applicationName}</bdi>
        </>
      ) : (
        labelOf(pb.PrivacyStepKindSchema, kind)
      )}
      {": "}
      {doneAt ? (
        "done"
      ) : attempts > 0 || kind > pb.PrivacyStepKind.FINISH ? (
        <>
          next <When at={nextAttemptAt} />
        </>
      ) : (
        "waiting"
      )}
      {lastError && `. ${lastError}`}
    </li>
  );
}

async function downloadExport({ id: privacyRequestId }: pb.PrivacyRequest): Promise<string> {
  const parts: Uint8Array[] = [];
  for (let part = 0, count = 1; part < count; part += 1) {
    const { content, partCount } = await call(method.downloadExport, { privacyRequestId, part });
    parts.push(content);
    count = partCount;
  }
  download("export.json", "application/json", ...parts);
  return "Downloaded.";
}

export function Download({ request }: { request: pb.PrivacyRequest }): ReactNode {
  const own = request.requesterId === useViewer().user.id;
  return (
    own &&
    request.downloadUntil && (
      <Action label="Download" title="Download the export" run={() => downloadExport(request)}>
        <p>
          The file is not encrypted, so keep it somewhere safe. Our copy is deleted{" "}
          <When at={request.downloadUntil} />.
        </p>
      </Action>
    )
  );
}

function State({ request: { state, late } }: { request: pb.PrivacyRequest }): ReactNode {
  if (late) return <Badge tone="danger">Late</Badge>;
  return (
    <Badge tone={state === pb.PrivacyRequestState.DONE ? "good" : undefined}>
      {labelOf(pb.PrivacyRequestStateSchema, state)}
    </Badge>
  );
}

interface Props {
  readonly from:
    | typeof method.listPrivacyRequests
    | typeof method.listMyPrivacyRequests
    | typeof method.listAllPrivacyRequests;
  readonly actions?: (request: pb.PrivacyRequest) => ReactNode;
}

export function RequestList({ from, actions }: Props): ReactNode {
  // Asking again counts as activity, so it stops when nothing is about to change.
  const [busy, setBusy] = useState(false);
  return (
    <List
      label="Requests"
      method={from as typeof method.listPrivacyRequests}
      empty="There have been no requests."
      refreshEveryMs={busy ? 1000 : undefined}
      rows={({ requests }) => {
        const starting = requests.some(
          ({ state, steps }) =>
            state === pb.PrivacyRequestState.RUNNING && !steps.some(({ lastError }) => lastError),
        );
        if (starting !== busy) queueMicrotask(() => setBusy(starting));
        return requests;
      }}
      columns={{
        request: ({ kind, subjectName }) => (
          <Named name={labelOf(pb.PrivacyRequestKindSchema, kind)} note={subjectName} />
        ),
        made: ({ createdAt, requesterName }) => (
          <Named name={<When at={createdAt} />} note={requesterName} />
        ),
        due: ({ dueAt, finishedAt }) => !finishedAt && <When at={dueAt} />,
        state: (request) => <State request={request} />,
        steps: ({ steps }) =>
          steps.length > 0 && (
            <details>
              <summary>
                {steps.filter(({ doneAt }) => doneAt).length} of {steps.length}
              </summary>
              <ol>
                {steps.map((step) => (
                  <Step key={`${step.kind} ${step.applicationName}`} step={step} />
                ))}
              </ol>
            </details>
          ),
        ...(actions && { actions }),
      }}
    />
  );
}
