import { useQuery, useQueryClient } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { RosterService } from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { allPages, call } from "../../api.ts";
import { Action } from "../../ui/dialog.tsx";
import { Email } from "../../ui/fields.tsx";
import { Field, type Values } from "../../ui/form.tsx";
import { Loaded, Notice } from "../../ui/states.tsx";
import { Table } from "../../ui/table.tsx";
import { ClassListActions } from "../class-list/class-list-actions.tsx";
import { NewPin, ShownPin } from "../pupils/pin.tsx";
import { PinBadge, PupilBadge, PupilLink } from "../pupils/pupil-link.tsx";

const { method } = RosterService;
const byName = new Intl.Collator(undefined, { numeric: true });

export function AddPupil({ classId }: { classId: string }): ReactNode {
  async function add(values: Values): Promise<ReactNode> {
    const { pupil, namesake } = await call(method.addPupil, {
      classId,
      name: values("name"),
      guardianEmail: values("guardian_email").trim(),
    });
    return (
      <>
        {namesake && (
          <Notice tone="warning">
            This class already had a pupil of that name. If it is the same child, archive this one.
          </Notice>
        )}
        {pupil && <ShownPin pupil={pupil} />}
      </>
    );
  }
  return (
    <Action primary label="Add a pupil" title="Add a pupil" submit="Add pupil" run={add}>
      <Field
        label="Name"
        name="name"
        maxLength={200}
        hint="We make a username and a PIN for them."
      />
      <Email
        label="Guardian's email"
        name="guardian_email"
        required={false}
        hint="Optional. Nothing is mailed. Its owner can link to this child without your approval."
      />
    </Action>
  );
}

/** The whole class at once, so that it can be in the order of a register. */
export function ClassPupils({ classId }: { classId: string }): ReactNode {
  const queries = useQueryClient();
  const query = useQuery({
    queryKey: ["pupils of", classId],
    queryFn: () =>
      allPages(
        (paging) => call(method.listPupils, { ...paging, classId }),
        (page) => page.pupils,
      ),
  });
  return (
    <>
      <Loaded query={query}>
        {(pupils) => (
          <Table
            label="Pupils"
            rows={pupils.toSorted((a, b) => byName.compare(a.name, b.name))}
            context={undefined}
            empty="No pupils yet. Add them one by one, or import a class list."
            columns={{
              pupil: (pupil) => <PupilLink pupil={pupil} />,
              state: (pupil) => <PupilBadge pupil={pupil} />,
              pin: (pupil) => <PinBadge pupil={pupil} />,
              guardians: ({ guardianCount }) => guardianCount,
              actions: (pupil) => <NewPin pupil={pupil} />,
            }}
          />
        )}
      </Loaded>
      <div className="buttons">
        <ClassListActions classId={classId} onImported={() => void queries.invalidateQueries()} />
      </div>
    </>
  );
}
