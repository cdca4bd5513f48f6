import type { ReactNode } from "react";
import { AuditService } from "../../../gen/postern/compliance/v1/audit_service_pb.ts";
import { Page } from "../../ui/page.tsx";
import { List } from "../../ui/table.tsx";
import { EVENT_COLUMNS } from "../audit/events.tsx";
import { noMatch, useEventFilter } from "../audit/filters.tsx";

export default function AllEvents(): ReactNode {
  const [filter, fields] = useEventFilter({ people: false, details: false });
  return (
    <Page
      title="All events"
      intro="What happened in every tenant. The details of a tenant's events are only in that tenant's own log."
    >
      <div className="card stack">
        {fields}
        <List
          label="Events"
          method={AuditService.method.listAllAuditEvents}
          input={{ filter }}
          rows={(page) => page.events}
          empty={noMatch(filter)}
          columns={{
            where: ({ tenantId }, { names }) => <bdi>{names[tenantId] ?? "No tenant"}</bdi>,
            ...EVENT_COLUMNS,
          }}
        />
      </div>
    </Page>
  );
}
