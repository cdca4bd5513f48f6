import type { ReactNode } from "react";
import { SnapshotService } from "../../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { Page } from "../../ui/page.tsx";
import { Badge } from "../../ui/states.tsx";
import { List } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";
import { counted } from "../../ui/words.ts";

export default function Sidecars(): ReactNode {
  return (
    <Page
      title="Sidecars"
      intro="Those seen in the last hour. One without a lease denies every protected request."
    >
      <div className="card">
        <List
          label="Sidecars"
          method={SnapshotService.method.listSidecars}
          rows={(page) => page.sidecars}
          refreshEveryMs={5000}
          empty="No sidecar has connected."
          columns={{
            sidecar: ({ name }) => name || "Unnamed",
            lease: ({ holdsLease }) => (
              <Badge tone={holdsLease ? "good" : "danger"}>{holdsLease ? "Held" : "Ended"}</Badge>
            ),
            leaseEnds: ({ leaseEndsAt }) => <When at={leaseEndsAt} />,
            lag: ({ lag }) =>
              lag === 0n ? "Up to date" : `${counted(Number(lag), "change")} behind`,
          }}
        />
      </div>
    </Page>
  );
}
