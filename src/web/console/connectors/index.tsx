import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import {
  type Connector,
  ConnectorService,
} from "../../../gen/postern/org/v1/connector_service_pb.ts";
import { allPages, call } from "../../api.ts";
import { Action } from "../../ui/dialog.tsx";
import { Card, Facts, Page } from "../../ui/page.tsx";
import { Empty, Loaded } from "../../ui/states.tsx";
import { When } from "../../ui/time.tsx";
import { EditConnector, KIND_NAMES, NewConnector } from "./edit-connector.tsx";
import { REFRESH_MS, Syncs } from "./syncs.tsx";

const { listConnectors, startSync, deleteConnector } = ConnectorService.method;

function ConnectorCard({ connector }: { connector: Connector }): ReactNode {
  const { id: connectorId, source, kind, baseUrl, nextSyncAt } = connector;
  return (
    <Card
      title={source}
      intro={KIND_NAMES.get(kind)}
      actions={
        <>
          <Action
            label="Preview"
            title={`Preview a sync of ${source}`}
            run={() => call(startSync, { connectorId, dryRun: true })}
          >
            This fetches the roster and reports what a sync would do. It changes nothing.
          </Action>
          <Action
            label="Sync now"
            title={`Sync ${source} now?`}
            run={() => call(startSync, { connectorId })}
          >
            Schools, classes and people are brought into line with the source.
          </Action>
          <EditConnector connector={connector} />
          <Action
            danger
            label="Delete"
            title={`Delete ${source}?`}
            run={() => call(deleteConnector, { connectorId })}
          >
            Its secret and its history are deleted. What it imported stays.
          </Action>
        </>
      }
    >
      <Facts
        of={{
          Server: new URL(baseUrl).host,
          "Next sync": <When at={nextSyncAt} otherwise="On request" />,
        }}
      />
      <Syncs connector={connector} />
    </Card>
  );
}

export default function Connectors(): ReactNode {
  const query = useQuery({
    queryKey: [listConnectors.name],
    refetchInterval: REFRESH_MS,
    queryFn: () =>
      allPages(
        (page) => call(listConnectors, page),
        ({ connectors }) => connectors,
      ),
  });
  return (
    <Page
      title="Connectors"
      intro="A connector keeps your roster in step with a OneRoster server or with Clever."
      actions={<NewConnector />}
    >
      <Loaded query={query}>
        {(connectors) =>
          connectors.length === 0 ? (
            <div className="card">
              <Empty>No connectors yet.</Empty>
            </div>
          ) : (
            connectors.map((connector) => (
              <ConnectorCard key={connector.id} connector={connector} />
            ))
          )
        }
      </Loaded>
    </Page>
  );
}
