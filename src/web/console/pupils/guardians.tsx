import type { ReactNode } from "react";
import {
  type Guardian,
  GuardianService,
  GuardianState,
} from "../../../gen/postern/org/v1/guardian_service_pb.ts";
import { type Pupil, PupilState } from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { call } from "../../api.ts";
import { Action } from "../../ui/dialog.tsx";
import { Email } from "../../ui/fields.tsx";
import { Card, Facts } from "../../ui/page.tsx";
import { Badge, Notice, type Tone } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";

const { method } = GuardianService;

const STATES: Partial<Record<GuardianState, readonly [Tone, string]>> = {
  [GuardianState.LISTED]: ["neutral", "Address noted"],
  [GuardianState.INVITED]: ["neutral", "Invited"],
  [GuardianState.CLAIMED]: ["warning", "Waiting for you"],
  [GuardianState.LINKED]: ["good", "Linked"],
};

/** The address comes first, since it is the part that is proved. */
export function GuardianName({
  guardian: { email, name, state },
}: {
  guardian: Guardian;
}): ReactNode {
  const note = name && state === GuardianState.CLAIMED ? `Gives the name ${name}` : name;
  return email ? <Named name={email} note={note} /> : <Named name={name} />;
}

export function ClaimActions({ guardian }: { guardian: Guardian }): ReactNode {
  const { id: guardianId, email, name, pupilName } = guardian;
  return (
    <>
      <Action
        label="Approve"
        title={`Is this a guardian of ${pupilName}?`}
        run={() => call(method.approveClaim, { guardianId }).then(() => "They are linked.")}
      >
        <Facts
          of={{ "Email address (verified)": email, "Name (their own word)": <bdi>{name}</bdi> }}
        />
        <Notice tone="warning">
          Anyone can type any name. Approve only if you know that this address belongs to the
          child's parent or guardian.
        </Notice>
      </Action>
      <Action
        danger
        label="Decline"
        title={`Decline ${email}?`}
        run={() => call(method.endGuardian, { guardianId })}
      >
        They get no link to the child.
      </Action>
    </>
  );
}

async function invite(pupilId: string, email: string): Promise<string> {
  await call(method.inviteGuardian, { pupilId, email });
  return `Invited ${email}.`;
}

function GuardianActions({ guardian }: { guardian: Guardian }): ReactNode {
  const { id: guardianId, email, name, state, pupilId } = guardian;
  const end = (): Promise<unknown> => call(method.endGuardian, { guardianId });
  if (state === GuardianState.CLAIMED) return <ClaimActions guardian={guardian} />;
  if (state === GuardianState.LINKED)
    return (
      <Action danger label="End link" title={`End the link of ${email || name}?`} run={end}>
        They lose sight of this child at once.
      </Action>
    );
  return (
    <>
      <Action
        label={state === GuardianState.INVITED ? "Resend" : "Invite"}
        title={`Mail ${email}?`}
        run={() => invite(pupilId, email)}
      >
        They get a new link, and any earlier one stops working.
      </Action>
      <Action danger label="Withdraw" title={`Withdraw ${email}?`} run={end}>
        This address can no longer link to the child without your approval.
      </Action>
    </>
  );
}

export function PupilsGuardians({
  pupil: { id: pupilId, name, state },
}: {
  pupil: Pupil;
}): ReactNode {
  const actions = (
    <>
      <Action
        label="Note an address"
        title="Note a guardian's address"
        submit="Save"
        run={(values) =>
          call(method.addGuardianAddress, { pupilId, email: values("email").trim() })
        }
      >
        <Email hint="Nothing is mailed. Its owner can link to this child without your approval." />
      </Action>
      <Action
        label="Invite a guardian"
        title={`Invite a guardian of ${name}`}
        submit="Send invitation"
        run={(values) => invite(pupilId, values("email").trim())}
      >
        <Email hint="Check it well: whoever reads this mail can link to the child." />
      </Action>
    </>
  );
  return (
    <Card title="Guardians" actions={state !== PupilState.ARCHIVED && actions}>
      <List
        label="Guardians"
        method={method.listGuardians}
        input={{ pupilId }}
        rows={(page) => page.guardians}
        empty="No guardians yet."
        columns={{
          guardian: (guardian) => <GuardianName guardian={guardian} />,
          state: ({ state }) => {
            const [tone, text] = STATES[state] ?? ["neutral", "Ended"];
            return <Badge tone={tone}>{text}</Badge>;
          },
          actions: (guardian) => <GuardianActions guardian={guardian} />,
        }}
      />
    </Card>
  );
}
