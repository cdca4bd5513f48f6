import { type ReactNode, useState } from "react";
import { Route, Switch } from "wouter";
import { AuditService } from "../../../gen/postern/compliance/v1/audit_service_pb.ts";
import { PersonPicker } from "../../pickers/person-picker.tsx";
import { maySomewhere, useViewer } from "../../shell/viewer.ts";
import { Choice, Field, Select } from "../../ui/form.tsx";
import { Page, Tabs } from "../../ui/page.tsx";
import { Badge } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { dayEdge, When } from "../../ui/time.tsx";
import { inWords } from "../../ui/words.ts";
import { EVENT_TYPES } from "./event-types.ts";
import { Actor, Events } from "./events.tsx";

const TYPES = [["", "Any"], ...EVENT_TYPES.map((type) => [type, inWords(type)] as const)] as const;

function PersonFilter({
  label,
  onChange,
}: {
  label: string;
  onChange: (id: string) => void;
}): ReactNode {
  return (
    maySomewhere("user:edit")(useViewer()) && (
      <PersonPicker
        label={label}
        required={false}
        placeholder="Anyone"
        onPick={(person) => onChange(person?.id ?? "")}
      />
    )
  );
}

function EventLog(): ReactNode {
  const [filter, setFilter] = useState<Parameters<typeof Events>[0]["filter"]>({});
  const set = (change: object): void => setFilter({ ...filter, ...change });
  return (
    <div className="card stack">
      <search className="filters">
        <Select
          label="Event"
          options={TYPES}
          onChange={({ target }) => set({ type: target.value })}
        />
        <PersonFilter label="By" onChange={(actorId) => set({ actorId })} />
        <PersonFilter label="About" onChange={(targetId) => set({ targetId })} />
        <Field
          label="From"
          type="date"
          required={false}
          onChange={({ target }) => set({ since: dayEdge(target.value, "start") })}
        />
        <Field
          label="To"
          type="date"
          required={false}
          onChange={({ target }) => set({ until: dayEdge(target.value, "end") })}
        />
        <Choice
          label="Alerts only"
          onChange={({ target }) => set({ alertsOnly: target.checked })}
        />
      </search>
      <Events filter={filter} empty="No events match." />
    </div>
  );
}

function AccessLog(): ReactNode {
  const [filter, setFilter] = useState({ actorId: "", subjectId: "", deniedOnly: false });
  return (
    <div className="card stack">
      <search className="filters">
        <PersonFilter label="By" onChange={(actorId) => setFilter({ ...filter, actorId })} />
        <PersonFilter label="About" onChange={(subjectId) => setFilter({ ...filter, subjectId })} />
        <Choice
          label="Denials only"
          onChange={({ target }) => setFilter({ ...filter, deniedOnly: target.checked })}
        />
      </search>
      <List
        label="Access log"
        method={AuditService.method.listAccessLog}
        input={filter}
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
          by: (entry, { names }) => <Actor entry={entry} names={names} />,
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
      intro="Every change, every read of personal data and every denial in this tenant."
    >
      <Tabs
        label="Logs"
        links={[
          ["/console/audit", "Changes"],
          ["/console/audit/access", "Reads and denials"],
        ]}
      />
      <Switch>
        <Route path="/console/audit/access" component={AccessLog} />
        <Route component={EventLog} />
      </Switch>
    </Page>
  );
}
