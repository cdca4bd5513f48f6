import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { Link } from "wouter";
import {
  type Class,
  GradeSchema,
  RosterService,
} from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { call } from "../../api.ts";
import { PersonPicker } from "../../pickers/person-picker.tsx";
import { maySomewhere, useViewer } from "../../shell/viewer.ts";
import { Action } from "../../ui/dialog.tsx";
import { Choice, type Values } from "../../ui/form.tsx";
import { Card, Facts, Page } from "../../ui/page.tsx";
import { Loaded } from "../../ui/states.tsx";
import { When } from "../../ui/time.tsx";
import { labelOf, namesIn, yearName } from "../../ui/words.ts";
import { PrintCards } from "./cards.tsx";
import { ClassFields, classIn, termInWords } from "./class-fields.tsx";
import { AddPupil, ClassPupils } from "./class-pupils.tsx";

const { method } = RosterService;

function ClassActions({ of }: { of: Class }): ReactNode {
  const viewer = useViewer();
  const { id: classId, name, teachers } = of;
  const updateMask = { paths: ["name", "year_level", "details"] };
  const manages = maySomewhere("class:manage")(viewer);
  async function reassign({ data }: Values): Promise<string> {
    const teacherIds = [...new Set(data.getAll("teacher_ids").map(String).filter(Boolean))];
    await call(method.reassignClass, { classId, teacherIds });
    return "The teachers are changed.";
  }
  return (
    <>
      {manages && (
        <Action
          label="Edit"
          title={`Edit ${name}`}
          submit="Save"
          run={(values) => call(method.updateClass, { classId, ...classIn(values), updateMask })}
        >
          <ClassFields of={of} />
        </Action>
      )}
      {maySomewhere("user:add")(viewer) && (
        <Action label="Change teachers" title={`Who teaches ${name}?`} submit="Save" run={reassign}>
          {teachers.length > 0 && (
            <fieldset>
              <legend>Keep</legend>
              {teachers.map(({ id, name }) => (
                <Choice
                  key={id}
                  label={<bdi>{name}</bdi>}
                  name="teacher_ids"
                  value={id}
                  defaultChecked
                />
              ))}
            </fieldset>
          )}
          <PersonPicker label="Add a teacher" name="teacher_ids" required={false} />
        </Action>
      )}
      {manages && (
        <Action
          danger
          label="Archive"
          submit="Archive class"
          title={`Archive ${name}?`}
          run={() => call(method.archiveClass, { classId })}
        >
          Its pupils leave it, and stay with the school without a class. Move any that you still
          teach first. This cannot be undone.
        </Action>
      )}
    </>
  );
}

export function ClassPage({ classId }: { classId: string }): ReactNode {
  return (
    <>
      <Link href="/console/classes" className="back">
        Classes
      </Link>
      <Loaded query={useQuery(method.getClass, { classId })}>
        {({ class: shown }) =>
          shown && (
            <Page title={shown.name} actions={!shown.archivedAt && <ClassActions of={shown} />}>
              <div className="card">
                <Facts
                  of={{
                    Year: yearName(shown.yearLevel),
                    Teachers: <bdi>{namesIn(shown.teachers) || "None"}</bdi>,
                    Course: [shown.details?.course, shown.details?.courseCode]
                      .filter(Boolean)
                      .join(" · "),
                    Subjects: shown.details?.subjects.join(", "),
                    Periods: shown.details?.periods.join(", "),
                    Terms: shown.details?.terms.map(termInWords).join(", "),
                    Grades: shown.details?.grades
                      .map((grade) => labelOf(GradeSchema, grade))
                      .join(", "),
                    Archived: shown.archivedAt && <When at={shown.archivedAt} />,
                  }}
                />
              </div>
              {!shown.archivedAt && (
                <Card
                  title="Pupils"
                  actions={
                    <>
                      <AddPupil classId={classId} />
                      <PrintCards of={shown} />
                    </>
                  }
                >
                  <ClassPupils classId={classId} />
                </Card>
              )}
            </Page>
          )
        }
      </Loaded>
    </>
  );
}
