import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { Link, Route, Switch } from "wouter";
import {
  type Breach,
  BreachService,
  BreachSeveritySchema,
  BreachState,
  BreachStateSchema,
  BreachStepKindSchema,
  BreachTriggerSchema,
} from "../../../gen/postern/compliance/v1/breach_service_pb.ts";
import { Card, Facts, Page } from "../../ui/page.tsx";
import { Badge, Loaded, type Tone } from "../../ui/states.tsx";
import { List, Named, Table } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";
import { labelOf } from "../../ui/words.ts";
import { BreachActions, Report } from "./breach-actions.tsx";
import { Paragraphs } from "./notices.tsx";

const { method } = BreachService;
const TONES: Partial<Record<BreachState, Tone>> = {
  [BreachState.ASSESSED]: "warning",
  [BreachState.RESOLVED]: "good",
};

const stateOf = ({ state }: Breach): ReactNode => (
  <Badge tone={TONES[state] ?? "danger"}>{labelOf(BreachStateSchema, state)}</Badge>
);

function findingOf({ state, personalDataAffected, highRisk }: Breach): string {
  if (state === BreachState.UNASSESSED) return "Not yet known";
  if (!personalDataAffected) return "Not affected";
  return highRisk ? "Affected, with high risk to people" : "Affected";
}

function OneBreach({ id }: { id: string }): ReactNode {
  return (
    <Loaded query={useQuery(method.getBreach, { breachId: id })}>
      {({ breach, tenants, steps }) =>
        breach && (
          <Page
            title={`Breach: ${labelOf(BreachTriggerSchema, breach.trigger).toLowerCase()}`}
            intro={breach.summary}
          >
            <Card title="Status" actions={<BreachActions breach={breach} tenants={tenants} />}>
              <Facts
                of={{
                  State: stateOf(breach),
                  Severity: labelOf(BreachSeveritySchema, breach.severity),
                  Detected: <When at={breach.detectedAt} />,
                  "Last seen": breach.lastSeenAt && <When at={breach.lastSeenAt} />,
                  "Most events in a window": breach.peak,
                  "Personal data": findingOf(breach),
                  "People, estimated": breach.estimatedPeople,
                  Tenants: tenants.join(", "),
                  "Authority to be told by": breach.authorityDueAt && (
                    <When at={breach.authorityDueAt} />
                  ),
                  "Authority told": <When at={breach.authorityNotifiedAt} otherwise="No" />,
                  Reference: breach.authorityReference,
                  "Tenants told": <When at={breach.tenantsNotifiedAt} otherwise="No" />,
                  "Subjects told": <When at={breach.subjectsNotifiedAt} otherwise="No" />,
                  "Mails to subjects": breach.subjectsMailed,
                }}
              />
            </Card>
            <Card title="History">
              <Table
                label="History"
                rows={steps}
                context={undefined}
                empty="Nothing has happened."
                columns={{
                  when: ({ occurredAt }) => <When at={occurredAt} />,
                  step: ({ kind, actorName }) => (
                    <Named name={labelOf(BreachStepKindSchema, kind)} note={actorName} />
                  ),
                  note: ({ note }) => <Paragraphs text={note} />,
                }}
              />
            </Card>
          </Page>
        )
      }
    </Loaded>
  );
}

function Register(): ReactNode {
  return (
    <Page
      title="Breaches"
      intro="What the detectors found, and what staff reported."
      actions={<Report />}
    >
      <div className="card stack">
        <List
          label="Breaches"
          method={method.listBreaches}
          rows={(page) => page.breaches}
          refreshEveryMs={60_000}
          empty="No breach has been detected or reported."
          columns={{
            breach: ({ id, trigger, summary }) => (
              <Named
                name={
                  <Link href={`/console/breaches/${id}`}>
                    {labelOf(BreachTriggerSchema, trigger)}
                  </Link>
                }
                note={summary}
              />
            ),
            severity: ({ severity }) => labelOf(BreachSeveritySchema, severity),
            state: stateOf,
            detected: ({ detectedAt }) => <When at={detectedAt} />,
            authorityDue: ({ authorityDueAt }) => (
              <When at={authorityDueAt} otherwise="Nothing owed" />
            ),
          }}
        />
      </div>
    </Page>
  );
}

export default function Breaches(): ReactNode {
  return (
    <Switch>
      <Route path={/^\/console\/breaches\/(?<id>[0-9a-f-]{36})$/}>
        {({ id = "" }) => <OneBreach id={id} />}
      </Route>
      <Route component={Register} />
    </Switch>
  );
}
