import type { ReactNode } from "react";
import {
  ChildState,
  type HouseholdChild,
  HouseholdService,
} from "../../../gen/postern/compliance/v1/household_service_pb.ts";
import { SessionService } from "../../../gen/postern/session/v1/session_service_pb.ts";
import { call } from "../../api.ts";
import { enter } from "../../navigation.ts";
import { useViewer } from "../../shell/viewer.ts";
import { Action, Secret } from "../../ui/dialog.tsx";

const { method } = HouseholdService;

interface Props {
  readonly child: HouseholdChild;
}

export function RevokeChild({ child: { pupilId, name, state } }: Props): ReactNode {
  if (state !== ChildState.ACTIVE && state !== ChildState.RESTRICTED) return null;
  return (
    <Action
      danger
      label="Revoke"
      title={`Revoke consent for ${name}`}
      run={() =>
        call(method.revokeParentalConsent, { pupilId }).then(() => "The consent is revoked.")
      }
    >
      The account stops working at once, and every other consent for the child is withdrawn. After
      90 days it is archived.
    </Action>
  );
}

export function DeleteChild({ child: { pupilId, name, state } }: Props): ReactNode {
  if (state === ChildState.ACTIVE || state === ChildState.DELETED) return null;
  return (
    <Action
      danger
      label="Delete"
      title={`Delete the account of ${name}`}
      run={() => call(method.deleteChild, { pupilId }).then(() => "The account is being erased.")}
    >
      The child's data is erased, here and in the applications. This cannot be undone.
    </Action>
  );
}

export function ChildActions({ child }: Props): ReactNode {
  const { pupilId, name, username, tenant, state, addedByParent } = child;
  const own = useViewer().tenant?.slug;
  const active = state === ChildState.ACTIVE;
  const mayAsk =
    !active && state !== ChildState.RESTRICTED && !(state === ChildState.ARCHIVED && addedByParent);
  async function act(): Promise<never> {
    if (own !== tenant) await call(SessionService.method.switchTenant, { tenant });
    await call(method.startActingForChild, { pupilId });
    return enter("/");
  }
  async function issuePin(): Promise<ReactNode> {
    const { pin } = await call(method.issueChildPin, { pupilId });
    return (
      <Secret
        label="PIN"
        value={pin}
        hint={`Sign in at ${location.host}/pupil, with the school ${tenant} and the username ${username}.`}
      />
    );
  }
  return (
    <div className="buttons">
      {mayAsk && (
        <Action
          label="Mail me the notice"
          title={`Give consent for ${name}`}
          run={() =>
            call(method.requestParentalConsent, { pupilId }).then(() => "The notice is on its way.")
          }
        >
          The mail says what is collected, and has a link with which you give your consent.
        </Action>
      )}
      {active && addedByParent && (
        <Action label="New PIN" title={`Make a PIN for ${name}`} submit="Make PIN" run={issuePin}>
          Any earlier PIN stops working, and the child is signed out.
        </Action>
      )}
      {active && (
        <Action label="Act for child" title={`Act for ${name}`} submit="Start" run={act}>
          For up to an hour, applications treat you as your child, and know that it is you. Do not
          hand this device over: whoever has it can return to your account.
        </Action>
      )}
      <RevokeChild child={child} />
      {addedByParent && <DeleteChild child={child} />}
    </div>
  );
}
