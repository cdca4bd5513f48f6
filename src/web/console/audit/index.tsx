import { type ReactNode, useState } from "react";
import { Route, Switch } from "wouter";
import { AuditService } from "../../../gen/postern/compliance/v1/audit_service_pb.ts";
import { say } from "../../product.ts";
import { Choice, Field } from "../../ui/form.tsx";
import { Card, Page, Tabs } from "../../ui/page.tsx";
import { Badge } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";
import { useSettled } from "../../ui/use-settled.ts";
import { inWords } from "../../ui/words.ts";
import { Actor, Events } from "./events.tsx";
import { ExportEvents } from "./export.tsx";
import { noMatch, PersonFilter, useEventFilter } from "./filters.tsx";
import { Integrity } from "./integrity.tsx";

function EventLog(): ReactNode {
  const [filter, fields] = useEventFilter({ people: true });
  return (
    <>
      <div className="card stack">
        {fields}
        <Events filter={filter} empty={noMatch(filter)} />
      </div>
      <Card
        title="Export"
        intro="Every event that matches the filters. The export is itself recorded."
      >
        <ExportEvents filter={filter} />
      </Card>
    </>
  );
}

function AccessLog(): ReactNode {
  const [filter, setFilter] = useState({ actorId: "", subjectId: "", deniedOnly: false });
  const [resourceId, setResourceId] = useState("");
  return (
    <div className="card stack">
      <search className="filters">
        <PersonFilter label="By" onChange={(actorId) => setFilter({ ...filter, actorId })} />
        <PersonFilter label="About" onChange={(subjectId) => setFilter({ ...filter, subjectId })} />
        <Field
          label="Record id"
          type="search"
          required={false}
          maxLength={500}
          onChange={({ target }) => setResourceId(target.value.trim())}
        />
        <Choice
          label="Denials only"
          onChange={({ target }) => setFilter({ ...filter, deniedOnly: target.checked })}
        />
      </search>
      <List
        label="Access log"
        method={AuditService.method.listAccessLog}
        input={{ ...filter, resourceId: useSettled(resourceId) }}
        rows={(page) => page.entries}
        empty="No entries match."
        columns={{
          request: ({ operation, subjectId }, { names }) => (
            <Named
              name={
                operation.includes(" ") ? operation : inWords(operation.split(/[/.]/).at(-1) ?? "")
              }
              note={names[subjectId]}
            />
          ),
          record: ({ resourceType, resourceId, orgId }, { names }) =>
            resourceType ? (
              <Named name={`${inWords(resourceType)} ${resourceId}`} note={names[orgId]} />
            ) : (
              <bdi>{names[orgId]}</bdi>
            ),
          by: (entry, { names }) => (
            <Named
              name={<Actor entry={entry} names={names} />}
              note={entry.askedById && `asked by ${names[entry.askedById] ?? "a former user"}`}
            />
          ),
          outcome: ({ allowed, reason }) => (
            <Badge tone={allowed ? "good" : "danger"}>
              {allowed ? "Allowed" : inWords(reason.replace("ERROR_REASON_", ""))}
            </Badge>
          ),
          when: ({ occurredAt }) => <When at={occurredAt} />,
        }}
      />
    </div>
  );
}

export default function Audit(): ReactNode {
  return (
    <Page
      title="Audit"
      intro={say("Every change, every read of personal data and every denial in this tenant.")}
    >
      <Tabs
        label="Logs"
        links={[
          ["/console/audit", "Changes"],
          ["/console/audit/access", "Reads and denials"],
          ["/console/audit/integrity", "Integrity"],
        ]}
      />
      <Switch>
        <Route path="/console/audit/access" component={AccessLog} />
        <Route path="/console/audit/integrity" component={Integrity} />
        <Route component={EventLog} />
      </Switch>
    </Page>
  );
}
