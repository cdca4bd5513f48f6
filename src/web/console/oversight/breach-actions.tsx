import { type Timestamp, timestampFromDate } from "@bufbuild/protobuf/wkt";
import type { ReactNode } from "react";
import {
  type Breach,
  BreachService,
  BreachSeverity,
  BreachSeveritySchema,
  BreachState,
} from "../../../gen/postern/compliance/v1/breach_service_pb.ts";
import { call } from "../../api.ts";
import { Action } from "../../ui/dialog.tsx";
import { Choice, Control, Field, type Labelled, Select, type Values } from "../../ui/form.tsx";
import { Lines, linesOf } from "../../ui/lines.tsx";
import { optionsOf } from "../../ui/words.ts";

const { method } = BreachService;
const SEVERITIES = optionsOf(BreachSeveritySchema);
const FINDINGS = [
  ["", "Choose"],
  ["none", "Not affected"],
  ["affected", "Affected"],
  ["high_risk", "Affected, with high risk to people"],
] as const;

const timeOf = (value: string): Timestamp | undefined =>
  value ? timestampFromDate(new Date(value)) : undefined;

function Text({ required = true, ...labelled }: Labelled & { required?: boolean }): ReactNode {
  return (
    <Control hint="Name nobody. This is kept for good." {...labelled}>
      {(props) => <textarea rows={4} name={labelled.name} required={required} {...props} />}
    </Control>
  );
}

function Time(labelled: Labelled): ReactNode {
  return (
    <Field type="datetime-local" required={false} hint="Leave it empty for now." {...labelled} />
  );
}

export function Report(): ReactNode {
  const report = (values: Values): Promise<unknown> =>
    call(method.reportBreach, {
      summary: values("summary"),
      severity: Number(values("severity")) as BreachSeverity,
      detectedAt: timeOf(values("detected_at")),
    });
  return (
    <Action primary label="Report a breach" title="Report a breach" submit="Report" run={report}>
      <Text label="What happened" name="summary" />
      <Select
        label="Severity"
        name="severity"
        options={SEVERITIES}
        defaultValue={BreachSeverity.HIGH}
      />
      <Time label="When you learned of it" name="detected_at" />
    </Action>
  );
}

function Assess({ breach, tenants }: { breach: Breach; tenants: readonly string[] }): ReactNode {
  const assess = (values: Values): Promise<unknown> =>
    call(method.assessBreach, {
      breachId: breach.id,
      personalDataAffected: values("finding") !== "none",
      highRisk: values("finding") === "high_risk",
      estimatedPeople: Number(values("estimated_people")),
      tenants: values("all_tenants") ? [] : linesOf(values("tenants")),
      allTenants: values("all_tenants") !== "",
      severity: Number(values("severity")) as BreachSeverity,
      notes: values("notes"),
    });
  return (
    <Action
      primary={breach.state === BreachState.UNASSESSED}
      label="Assess"
      title="Assess the breach"
      submit="Save"
      run={assess}
    >
      <Select label="Personal data" name="finding" options={FINDINGS} required />
      <Select
        label="Severity"
        name="severity"
        options={SEVERITIES}
        defaultValue={breach.severity}
      />
      <Field
        label="People affected"
        name="estimated_people"
        type="number"
        min={0}
        max={2e9}
        defaultValue={breach.estimatedPeople}
        hint="An estimate."
      />
      <Lines
        label="Tenants"
        name="tenants"
        items={tenants}
        hint="Their short names, one on each line."
      />
      <Choice label="Every tenant is affected" name="all_tenants" />
      <Text label="Notes" name="notes" required={false} />
    </Action>
  );
}

export function BreachActions({
  breach,
  tenants,
}: {
  breach: Breach;
  tenants: readonly string[];
}): ReactNode {
  const { id: breachId, state } = breach;
  if (state === BreachState.RESOLVED) return null;
  return (
    <>
      <Assess breach={breach} tenants={tenants} />
      <Action
        label="Authority was told"
        title="Record the notice to the authority"
        submit="Record"
        run={(values) =>
          call(method.recordAuthorityNotice, {
            breachId,
            reference: values("reference"),
            notifiedAt: timeOf(values("notified_at")),
          })
        }
      >
        <Field label="Reference" name="reference" hint="The authority, and its case number." />
        <Time label="When" name="notified_at" />
      </Action>
      {state === BreachState.ASSESSED && (
        <>
          <Action
            label="Tell tenants"
            title="Tell the affected tenants"
            submit="Send"
            run={(values) =>
              call(method.notifyBreachTenants, { breachId, message: values("message") })
            }
          >
            <p>Their owners get a mail, and read this in their console. All get the same text.</p>
            <Text label="Message" name="message" />
          </Action>
          <Action
            label="Tell subjects"
            title="Tell the people affected"
            submit="Save"
            run={(values) =>
              call(method.notifyBreachSubjects, {
                breachId,
                message: values("message"),
                sendMail: values("send_mail") !== "",
              })
            }
          >
            <p>Record how they were told, or write the mail that tells them.</p>
            <Text label="Message" name="message" />
            <Choice label="Mail this to everyone in the affected tenants" name="send_mail" />
          </Action>
          <Action
            label="Resolve"
            title="Resolve the breach"
            run={(values) =>
              call(method.resolveBreach, {
                breachId,
                notes: values("notes"),
                reasonNotNotified: values("reason_not_notified"),
              })
            }
          >
            <p>Its reminders stop, and it can no longer be changed.</p>
            <Text label="Cause and remedy" name="notes" />
            <Text
              label="Reason for no notice"
              name="reason_not_notified"
              required={false}
              hint="Only if someone who is owed a notice has had none."
            />
          </Action>
        </>
      )}
    </>
  );
}
