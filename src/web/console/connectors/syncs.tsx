import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import {
  type Connector,
  ConnectorService,
  type Sync,
  SyncState,
  SyncStateSchema,
} from "../../../gen/postern/org/v1/connector_service_pb.ts";
import { call } from "../../api.ts";
import { Action } from "../../ui/dialog.tsx";
import { Badge, Loaded, Notice, type Tone } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";
import { counted, labelOf } from "../../ui/words.ts";
import { Report } from "../imports/report.tsx";

export const REFRESH_MS = 10_000;
const WHILE_SYNCING_MS = 750;
const TONES = new Map<SyncState, Tone>([
  [SyncState.SUCCEEDED, "good"],
  [SyncState.HELD, "warning"],
  [SyncState.FAILED, "danger"],
]);

function SyncReport({ syncId }: { syncId: string }): ReactNode {
  const query = useQuery({
    queryKey: ["GetSync", syncId],
    queryFn: () => call(ConnectorService.method.getSync, { syncId }),
  });
  return (
    <Loaded query={query}>
      {({ sync }) => (
        <>
          {sync?.failure && <Notice tone="danger">{sync.failure}</Notice>}
          {sync?.needsConfirmation && (
            <Notice tone="warning">This removes so much that it needs confirmation.</Notice>
          )}
          {(sync?.dryRun || sync?.needsConfirmation) && (
            <p>This is what it would do. It changed nothing.</p>
          )}
          {sync?.report && <Report report={sync.report} />}
        </>
      )}
    </Loaded>
  );
}

function SyncActions({ sync: { id: syncId, state, report } }: { sync: Sync }): ReactNode {
  if (report === undefined) return null;
  if (state !== SyncState.HELD) {
    return (
      <Action label="Report" title="Sync report" submit="Close" run={async () => {}}>
        <SyncReport syncId={syncId} />
      </Action>
    );
  }
  return (
    <div className="buttons">
      <Action
        danger
        label="Review"
        title="Go ahead with this sync?"
        submit="Confirm"
        run={() => call(ConnectorService.method.confirmSync, { syncId })}
      >
        <SyncReport syncId={syncId} />
        <p>The roster is fetched again. If it would then remove more, it waits for you again.</p>
      </Action>
      <Action
        label="Discard"
        title="Discard this sync?"
        run={() => call(ConnectorService.method.discardSync, { syncId })}
      >
        Nothing is removed. The next sync waits too, unless the source is corrected.
      </Action>
    </div>
  );
}

function summaryOf({ failure, report, state, dryRun }: Sync): string {
  if (failure || report === undefined) return failure;
  const { created, removed } = report;
  const users = `${counted(created?.users ?? 0, "user")} added, ${(removed?.users ?? 0).toLocaleString()} removed`;
  return state === SyncState.SUCCEEDED && !dryRun ? users : `If applied: ${users}`;
}

export function Syncs({ connector }: { connector: Connector }): ReactNode {
  const { id: connectorId, source, lastSync } = connector;
  return (
    <List
      label={`Syncs of ${source}`}
      method={ConnectorService.method.listSyncs}
      input={{ connectorId, pageSize: 5 }}
      rows={(page) => page.syncs}
      refreshEveryMs={lastSync && !lastSync.finishedAt ? WHILE_SYNCING_MS : REFRESH_MS}
      empty="No syncs in the last 14 days."
      columns={{
        started: ({ createdAt, dryRun, scheduled }) => (
          <Named
            name={<When at={createdAt} />}
            note={dryRun ? "Preview" : scheduled ? "Scheduled" : "On request"}
          />
        ),
        state: ({ state }) => (
          <Badge tone={TONES.get(state)}>{labelOf(SyncStateSchema, state)}</Badge>
        ),
        result: summaryOf,
        actions: (sync) => <SyncActions sync={sync} />,
      }}
    />
  );
}
