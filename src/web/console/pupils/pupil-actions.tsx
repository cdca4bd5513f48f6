import type { ReactNode } from "react";
import { useLocation } from "wouter";
import {
  type Pupil,
  PupilState,
  RosterService,
} from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { call } from "../../api.ts";
import { PupilPicker } from "../../pickers/school-pickers.tsx";
import { maySomewhere, useViewer } from "../../shell/viewer.ts";
import { Action } from "../../ui/dialog.tsx";
import { Verbatim } from "../../ui/fields.tsx";
import { Field, type Values } from "../../ui/form.tsx";
import { YearSelect, yearIn } from "../classes/class-fields.tsx";
import { NewPin } from "./pin.tsx";

const { method } = RosterService;

export function PupilActions({ pupil }: { pupil: Pupil }): ReactNode {
  const [, navigate] = useLocation();
  const merges = maySomewhere("user:edit")(useViewer());
  const { id: pupilId, name } = pupil;

  const edit = (values: Values): Promise<unknown> =>
    call(method.updatePupil, {
      pupilId,
      name: values("name"),
      yearLevel: yearIn(values),
      language: values("language").trim(),
      updateMask: { paths: ["name", "year_level", "language"] },
    });
  async function merge(values: Values): Promise<string> {
    const survivingPupilId = values("surviving_pupil_id");
    await call(method.mergePupils, {
      pupilId,
      survivingPupilId,
      justification: values("justification"),
    });
    navigate(`/console/pupils/${survivingPupilId}`, { replace: true });
    return "The two are now one pupil.";
  }
  async function archive(): Promise<string> {
    await call(method.archivePupil, { pupilId });
    navigate("/console/pupils");
    return `Archived ${name}.`;
  }

  if (pupil.state === PupilState.ARCHIVED)
    return (
      <Action
        primary
        label="Restore"
        title={`Restore ${name}?`}
        run={() => call(method.restorePupil, { pupilId })}
      >
        They will need a class and a new PIN.
      </Action>
    );
  return (
    <>
      <Action label="Edit" title={`Edit ${name}`} submit="Save" run={edit}>
        <Field
          label="Name"
          name="name"
          maxLength={200}
          defaultValue={name}
          hint="The username stays the same."
        />
        <YearSelect value={pupil.yearLevel} />
        <Verbatim
          label="Language"
          name="language"
          required={false}
          defaultValue={pupil.language}
          hint="Optional. A code, such as en or pt-BR."
        />
      </Action>
      <NewPin pupil={pupil} />
      {merges && (
        <Action danger label="Merge" title={`Is ${name} here twice?`} run={merge}>
          <p>
            This account, <bdi>{pupil.username}</bdi>, becomes part of the one that you choose, and
            its card stops working. This cannot be undone.
          </p>
          <PupilPicker label="Account to keep" name="surviving_pupil_id" except={[pupilId]} />
          <Field label="Reason" name="justification" maxLength={500} />
        </Action>
      )}
      <Action
        danger
        label="Archive"
        submit="Archive pupil"
        title={`Archive ${name}?`}
        run={archive}
      >
        For a pupil who has left. They are signed out, leave their classes and cannot sign in. An
        administrator of the school can restore them.
      </Action>
    </>
  );
}
