import type { ReactNode } from "react";
import {
  ComplianceService,
  type PrivacyRequest,
  PrivacyRequestState,
} from "../../../gen/postern/compliance/v1/compliance_service_pb.ts";
import { call } from "../../api.ts";
import { enter } from "../../navigation.ts";
import { PersonPicker } from "../../pickers/person-picker.tsx";
import { HAS_CHILDREN, say } from "../../product.ts";
import { useViewer } from "../../shell/viewer.ts";
import { Action } from "../../ui/dialog.tsx";
import { Verbatim } from "../../ui/fields.tsx";
import { Field, type Values } from "../../ui/form.tsx";
import { Card, Page } from "../../ui/page.tsx";
import { BreachNotices } from "../oversight/notices.tsx";
import { Download, RequestList } from "./request-list.tsx";

const { method } = ComplianceService;

function Decision({
  request: { id: privacyRequestId, subjectName },
}: {
  request: PrivacyRequest;
}): ReactNode {
  return (
    <>
      <Action
        danger
        label="Approve"
        title={`Erase ${subjectName}?`}
        submit="Erase"
        run={() => call(method.approveErasure, { privacyRequestId })}
      >
        Their access ends at once, and their data is erased here and in each application. This
        cannot be undone.
      </Action>
      <Action
        label="Decline"
        title="Decline the request"
        run={(values) =>
          call(method.declineErasure, { privacyRequestId, reason: values("reason") })
        }
      >
        <Field label="Reason" name="reason" maxLength={1000} hint="We mail it to whoever asked." />
      </Action>
    </>
  );
}

function WholeTenant(): ReactNode {
  const { tenant } = useViewer();
  async function remove(values: Values): Promise<never> {
    await call(method.deleteTenant, { slug: values("slug").trim() });
    return enter("/sign-in");
  }
  return (
    <Card title={say("The whole tenant")} intro="For its owners.">
      <div className="buttons">
        <Action
          label="Export everything"
          title={`Export ${tenant?.name}?`}
          submit="Export"
          run={() => call(method.exportTenant, {})}
        >
          We mail you when it is ready. It can then be downloaded for 24 hours.
        </Action>
        <Action
          danger
          label={say("Delete the tenant")}
          title={`Delete ${tenant?.name}?`}
          submit="Delete for good"
          run={remove}
        >
          <p>
            Everyone is signed out, and its orgs{HAS_CHILDREN ? ", pupils and other" : " and"}{" "}
            managed accounts are erased. This cannot be undone, so download an export first.
          </p>
          <Verbatim label={`Type ${tenant?.slug} to confirm`} name="slug" />
        </Action>
      </div>
    </Card>
  );
}

export default function Requests(): ReactNode {
  const subjectOf = (values: Values): { subjectId: string } => ({
    subjectId: values("subject_id"),
  });
  return (
    <Page
      title="Privacy requests"
      intro="Exports and erasures. Each is due 30 days after it was made."
      actions={
        <>
          <Action
            label="Export a person's data"
            title="Export a person's data"
            submit="Export"
            run={(values) => call(method.requestExport, subjectOf(values))}
          >
            <PersonPicker label="Person" name="subject_id" />
          </Action>
          <Action
            danger
            label="Erase a person"
            title="Erase a person"
            submit="Erase"
            run={(values) => call(method.requestErasure, subjectOf(values))}
          >
            <p>
              An account that you manage is erased whole. Anyone else loses their roles and records
              here, and keeps their account. This cannot be undone.
            </p>
            <PersonPicker label="Person" name="subject_id" />
          </Action>
        </>
      }
    >
      <div className="card">
        <RequestList
          from={method.listPrivacyRequests}
          actions={(request) =>
            request.state === PrivacyRequestState.AWAITING_APPROVAL ? (
              <Decision request={request} />
            ) : (
              <Download request={request} />
            )
          }
        />
      </div>
      <BreachNotices />
      <WholeTenant />
    </Page>
  );
}
