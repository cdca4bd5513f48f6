import { useQuery } from "@connectrpc/connect-query";
import { useQueryClient } from "@tanstack/react-query";
import type { ComponentType, ReactNode } from "react";
import { Link } from "wouter";
import { InvitationService } from "../../../gen/postern/identity/v1/invitation_service_pb.ts";
import { RosterService } from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { SessionService } from "../../../gen/postern/session/v1/session_service_pb.ts";
import { call } from "../../api.ts";
import { enter } from "../../navigation.ts";
import {
  mayOnRoot,
  setsSchoolPolicy,
  startsClasses,
  useViewer,
  type Viewer,
} from "../../shell/viewer.ts";
import { Email } from "../../ui/fields.tsx";
import { Field, Form, type Values } from "../../ui/form.tsx";
import { Loaded, Notice } from "../../ui/states.tsx";
import { PrintCards } from "../classes/cards.tsx";
import { AddPupil, ClassPupils } from "../classes/class-pupils.tsx";
import { createClass, NewClassFields } from "../classes/new-class.tsx";
import { AcceptAgreement } from "../consent/agreement.tsx";
import { SchoolPolicyFields, SchoolPolicyForm, saveSchoolPolicy } from "../school-settings.tsx";

interface StepProps {
  /** Empty until the first class is made. */
  readonly classId: string;
  /** For a step that must load the page afresh. */
  readonly nextAddress: string;
  readonly onDone: (classId?: string) => void;
}

interface Step {
  readonly key: string;
  readonly label: string;
  readonly title: string;
  readonly intro?: string;
  /** Everyone gets a step that has none. */
  readonly applies?: (viewer: Viewer) => boolean;
  readonly needsClass?: boolean;
  readonly Body: ComponentType<StepProps>;
}

function Continue({ onDone }: Pick<StepProps, "onDone">): ReactNode {
  return (
    <div className="buttons onward">
      <button type="button" onClick={() => onDone()}>
        Continue
      </button>
    </div>
  );
}

function SchoolStep({ nextAddress, onDone }: StepProps): ReactNode {
  const viewer = useViewer();
  async function found(values: Values): Promise<never> {
    const { tenant } = await call(RosterService.method.createSchool, { name: values("name") });
    // The school exists from here on, so a failure must not lead back to the form that makes one.
    const switched = await call(SessionService.method.switchTenant, { tenant: tenant?.slug }).catch(
      () => undefined,
    );
    if (switched === undefined) return enter("/account/tenants");
    return enter(
      await saveSchoolPolicy(values).then(
        () => nextAddress,
        () => "/console/set-up",
      ),
    );
  }
  if (startsClasses(viewer))
    return (
      <SchoolPolicyForm
        submit="Continue"
        onSubmit={(values) => saveSchoolPolicy(values).then(() => onDone())}
      />
    );
  return (
    <Form submit="Create school" onSubmit={found}>
      <Field
        label="School name"
        name="name"
        required={false}
        maxLength={200}
        hint="If you teach on your own, leave it empty and we use your name."
      />
      <SchoolPolicyFields />
    </Form>
  );
}

function AgreementStep({ onDone }: StepProps): ReactNode {
  return <AcceptAgreement onAccepted={() => onDone()} onward={<Continue onDone={onDone} />} />;
}

function ClassStep({ onDone }: StepProps): ReactNode {
  const queries = useQueryClient();
  async function submit(values: Values): Promise<void> {
    const classId = await createClass(values);
    await queries.invalidateQueries();
    onDone(classId);
  }
  return (
    <Form submit="Create class" onSubmit={submit}>
      <NewClassFields />
    </Form>
  );
}

function PupilsStep({ classId, onDone }: StepProps): ReactNode {
  return (
    <>
      <div className="buttons">
        <AddPupil classId={classId} />
      </div>
      <ClassPupils classId={classId} />
      <Continue onDone={onDone} />
    </>
  );
}

function TeachersStep({ onDone }: StepProps): ReactNode {
  const orgId = useViewer().tenant?.id;
  async function invite(values: Values): Promise<string> {
    const email = values("email").trim();
    await call(InvitationService.method.createInvitation, { orgId, email, role: "faculty" });
    return `Invited ${email}. You can invite another.`;
  }
  return (
    <>
      <Form resets submit="Send invitation" onSubmit={invite}>
        <Email label="Teacher's email" />
      </Form>
      <Continue onDone={onDone} />
    </>
  );
}

function CardsStep({ classId, onDone }: StepProps): ReactNode {
  return (
    <>
      <Loaded query={useQuery(RosterService.method.getClass, { classId })}>
        {({ class: made }) =>
          made?.pupilCount ? (
            <div className="buttons">
              <PrintCards of={made} forEveryone />
            </div>
          ) : (
            <Notice>The class has no pupils yet. You can print cards from its page later.</Notice>
          )
        }
      </Loaded>
      <Continue onDone={onDone} />
    </>
  );
}

function DoneStep({ classId }: StepProps): ReactNode {
  const { tenant } = useViewer();
  return (
    <>
      <p>
        Pupils scan the code on their card. Without a camera, they go to{" "}
        <strong>{location.host}/pupil</strong> and give the school as{" "}
        <strong>{tenant?.slug}</strong>.
      </p>
      <p>
        <Link href={`/console/classes/${classId}`}>Go to your class</Link>
      </p>
    </>
  );
}

export const STEPS: readonly Step[] = [
  {
    key: "school",
    label: "School",
    title: "Your school",
    intro: "You can change the rules later, under School settings.",
    applies: setsSchoolPolicy,
    Body: SchoolStep,
  },
  {
    key: "agreement",
    label: "Agreement",
    title: "The processing agreement",
    intro: "We record who accepted it, when, and from which address.",
    applies: mayOnRoot("privacy:manage"),
    Body: AgreementStep,
  },
  {
    key: "class",
    label: "Class",
    title: "Your first class",
    intro: "You will be its teacher.",
    Body: ClassStep,
  },
  {
    key: "pupils",
    label: "Pupils",
    title: "Add your pupils",
    intro: "They need no email address. You will print their PINs in a moment.",
    needsClass: true,
    Body: PupilsStep,
  },
  {
    key: "teachers",
    label: "Teachers",
    title: "Invite other teachers",
    intro: "Optional. Each can start classes, and sees only their own pupils.",
    applies: mayOnRoot("user:add"),
    needsClass: true,
    Body: TeachersStep,
  },
  {
    key: "cards",
    label: "Cards",
    title: "Print login cards",
    intro: "Each card has a pupil's username, their PIN and a code to scan.",
    needsClass: true,
    Body: CardsStep,
  },
  { key: "done", label: "Done", title: "You are ready", needsClass: true, Body: DoneStep },
];
