import { useQuery } from "@connectrpc/connect-query";
import { type ReactNode, useState } from "react";
import {
  type Grade,
  GradeSchema,
  type MealStatus,
  MealStatusSchema,
  RosterService,
} from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { call } from "../../api.ts";
import { Choice, Field, Form, type Labelled, Select, type Values } from "../../ui/form.tsx";
import { Lines, linesOf } from "../../ui/lines.tsx";
import { Card } from "../../ui/page.tsx";
import { Loaded } from "../../ui/states.tsx";
import { optionsOf } from "../../ui/words.ts";

const { method } = RosterService;

const UNKNOWN = ["", "Not recorded"] as const;
const PATHS = [
  "birth_date",
  "gender",
  "grade",
  "hispanic_ethnicity",
  "race",
  "meal_status",
  "iep",
  "english_learner",
  "research_opt_out",
];

function YesOrNo({ value, ...labelled }: Labelled & { value: boolean | undefined }): ReactNode {
  return (
    <Select
      {...labelled}
      defaultValue={String(value ?? "")}
      options={[UNKNOWN, ["true", "Yes"], ["false", "No"]]}
    />
  );
}

function Editor({ pupilId }: { pupilId: string }): ReactNode {
  async function save(values: Values): Promise<string> {
    const answer = (name: string): boolean | undefined =>
      values(name) === "" ? undefined : values(name) === "true";
    await call(method.updateDemographics, {
      pupilId,
      updateMask: { paths: PATHS },
      demographics: {
        birthDate: values("demographics.birth_date"),
        gender: values("demographics.gender"),
        grade: Number(values("grade")) as Grade,
        race: linesOf(values("demographics.race")),
        mealStatus: Number(values("meal_status")) as MealStatus,
        hispanicEthnicity: answer("hispanic_ethnicity"),
        iep: answer("iep"),
        englishLearner: answer("english_learner"),
        researchOptOut: values.data.has("research_opt_out"),
      },
    });
    return "Saved.";
  }
  return (
    <Loaded query={useQuery(method.getDemographics, { pupilId }, { gcTime: 0 })}>
      {({ demographics: known }) =>
        known && (
          <Form submit="Save" onSubmit={save}>
            <Field
              label="Date of birth"
              name="demographics.birth_date"
              type="date"
              required={false}
              defaultValue={known.birthDate}
            />
            <Field
              label="Gender"
              name="demographics.gender"
              required={false}
              defaultValue={known.gender}
            />
            <Select
              label="Grade"
              name="grade"
              defaultValue={known.grade || ""}
              options={[UNKNOWN, ...optionsOf(GradeSchema)]}
            />
            <Lines label="Race" name="demographics.race" items={known.race} />
            <YesOrNo
              label="Hispanic or Latino"
              name="hispanic_ethnicity"
              value={known.hispanicEthnicity}
            />
            <Select
              label="School meals"
              name="meal_status"
              defaultValue={known.mealStatus || ""}
              options={[UNKNOWN, ...optionsOf(MealStatusSchema)]}
            />
            <YesOrNo label="Has an individual education programme" name="iep" value={known.iep} />
            <YesOrNo
              label="Is learning English"
              name="english_learner"
              value={known.englishLearner}
            />
            <Choice
              label="Leave this pupil out of research"
              name="research_opt_out"
              defaultChecked={known.researchOptOut}
            />
          </Form>
        )
      }
    </Loaded>
  );
}

/** Fetched only when asked for, since the page may be on a classroom's screen. */
export function PupilsDemographics({ pupilId }: { pupilId: string }): ReactNode {
  const [shown, setShown] = useState(false);
  return (
    <Card
      title="Demographics"
      intro="Sensitive. Each look at them is recorded."
      actions={
        <button type="button" aria-expanded={shown} onClick={() => setShown(!shown)}>
          {shown ? "Hide" : "Show"}
        </button>
      }
    >
      {shown && <Editor pupilId={pupilId} />}
    </Card>
  );
}
