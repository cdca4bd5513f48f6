import type { ReactNode } from "react";
import {
  ComplianceService,
  DeletionReason,
} from "../../gen/postern/compliance/v1/compliance_service_pb.ts";
import { call } from "../api.ts";
import { Download, RequestList } from "../console/privacy/request-list.tsx";
import { enter } from "../navigation.ts";
import { HAS_CHILDREN, say } from "../product.ts";
import { useViewer } from "../shell/viewer.ts";
import { Action } from "../ui/dialog.tsx";
import { Field, Select, type Values } from "../ui/form.tsx";
import { Card, Page } from "../ui/page.tsx";

const { method } = ComplianceService;

const REASONS = [
  [DeletionReason.NOT_USING, "I do not use it enough"],
  [DeletionReason.FOUND_ALTERNATIVE, "I found something better"],
  [DeletionReason.TOO_EXPENSIVE, "It costs too much"],
  [DeletionReason.MISSING_FEATURES, "It lacks something that I need"],
  [DeletionReason.PRIVACY_CONCERNS, "I am worried about my data"],
  [DeletionReason.CREATED_BY_MISTAKE, "I made it by mistake"],
  [DeletionReason.TEMPORARY_ACCOUNT, "I needed it only for a while"],
  [DeletionReason.OTHER, "Something else"],
] as const;

async function pause(): Promise<never> {
  await call(method.pauseMyAccount, {});
  return enter("/sign-in");
}

async function remove(values: Values): Promise<never> {
  const reason = Number(values("reason")) as DeletionReason;
  await call(method.deleteMyAccount, {
    reason,
    comment: values("comment"),
    password: values("password"),
  });
  return enter("/restore");
}

function Leaving(): ReactNode {
  return (
    <Card title="Leaving">
      <div className="buttons">
        <Action label="Pause my account" title="Pause your account?" submit="Pause" run={pause}>
          You are signed out everywhere and your API keys stop. Nothing is erased, and signing in
          again resumes it.
        </Action>
        <Action
          danger
          label="Delete my account"
          title="Delete your account?"
          submit="Delete"
          run={remove}
        >
          <p>
            {say(
              `Your name, your address${HAS_CHILDREN ? ", your links to children" : ""} and your data in each application are erased at once, and so is any tenant that you alone are in. For 30 days a link that we mail you can restore your roles, but nothing else.`,
            )}
          </p>
          <Select label="Why are you leaving?" name="reason" options={REASONS} />
          <Field
            label="Comment"
            name="comment"
            required={false}
            maxLength={1000}
            hint="It is kept, so leave out anything that names you."
          />
          <Field
            label="Password"
            name="password"
            type="password"
            autoComplete="current-password"
            required={false}
          />
        </Action>
      </div>
    </Card>
  );
}

export default function Privacy(): ReactNode {
  const managed = useViewer().user.managingTenantId !== "";
  return (
    <Page
      title="Your data"
      actions={
        <Action
          primary
          label="Export my data"
          title="Export your data?"
          submit="Export"
          run={() => call(method.requestExport, {})}
        >
          You get one file, with all that we and each application hold about you. It can be
          downloaded here for 24 hours.
        </Action>
      }
    >
      <Card title="Your requests">
        <RequestList
          from={method.listMyPrivacyRequests}
          actions={(request) => <Download request={request} />}
        />
      </Card>
      {managed ? (
        <Card title="Leaving">
          <div className="buttons">
            <Action
              danger
              label="Ask to be erased"
              title="Ask to be erased?"
              submit="Ask"
              run={() => call(method.requestErasure, {})}
            >
              Those who manage your account decide, within 30 days.
            </Action>
          </div>
        </Card>
      ) : (
        <Leaving />
      )}
    </Page>
  );
}
