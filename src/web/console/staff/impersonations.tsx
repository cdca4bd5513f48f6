import type { ReactNode } from "react";
import { ImpersonationService } from "../../../gen/postern/session/v1/impersonation_service_pb.ts";
import { call } from "../../api.ts";
import { Action } from "../../ui/dialog.tsx";
import { Page } from "../../ui/page.tsx";
import { Badge } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";

const { method } = ImpersonationService;

export default function Impersonations(): ReactNode {
  return (
    <Page
      title="Impersonations"
      intro="Each time that staff entered a tenant. Start one from Tenants."
    >
      <div className="card">
        <List
          label="Impersonations"
          method={method.listAllImpersonations}
          rows={(page) => page.impersonations}
          empty="Staff have entered no tenant."
          columns={{
            staff: ({ staffName }) => <bdi>{staffName}</bdi>,
            where: ({ tenantName, userId, userName }) => (
              <Named name={tenantName} note={userId ? `as ${userName}` : "as a visitor"} />
            ),
            reason: ({ reason, ticket }) => <Named name={reason} note={ticket} />,
            started: ({ startedAt }) => <When at={startedAt} />,
            ended: ({ endedAt }) =>
              endedAt ? <When at={endedAt} /> : <Badge tone="warning">Going on</Badge>,
            actions: ({ id, endedAt, staffName }) =>
              !endedAt && (
                <Action
                  danger
                  label="End"
                  submit="End it"
                  title={`End the session of ${staffName}?`}
                  run={() => call(method.forceEndImpersonation, { impersonationId: id })}
                >
                  They leave the tenant at once.
                </Action>
              ),
          }}
        />
      </div>
    </Page>
  );
}
