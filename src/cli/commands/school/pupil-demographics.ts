import { create } from "@bufbuild/protobuf";
import { type Command, Option } from "commander";
import type { Services } from "../../../client/services.ts";
import * as pb from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { enumOption, enumValue, isYes, yesNoOption } from "../../remote/enum-option.ts";
import { aligned, nameOf, type Output, result } from "../../remote/output.ts";
import { pupilCommand } from "../../remote/pupil-command.ts";
import { maskOf } from "../../remote/update-mask.ts";

type Text =
  | "birthDate"
  | "gender"
  | "grade"
  | "mealStatus"
  | "hispanicEthnicity"
  | "iep"
  | "englishLearner"
  | "researchOptOut";
type Flags = Partial<Record<Text, string>> & { readonly race?: string[] };

export function demographicsCommand(): Command {
  return pupilCommand(
    "demographics <pupil>",
    "show a pupil's demographics, or change those that the flags name",
    run,
    new Option("--birth-date <date>", "as 2018-04-23"),
    new Option("--gender <text>", "their gender"),
    enumOption("--grade <grade>", "their grade", pb.GradeSchema),
    new Option("--race <texts...>", "one or more"),
    yesNoOption("--hispanic-ethnicity", "is Hispanic or Latino"),
    enumOption("--meal-status <status>", "what they pay for lunch", pb.MealStatusSchema),
    yesNoOption("--iep", "has an individualised education programme"),
    yesNoOption("--english-learner", "is learning English as a further language"),
    yesNoOption("--research-opt-out", "must be left out of research data"),
  );
}

const said = (answer: boolean | undefined): string =>
  answer === undefined ? "" : answer ? "yes" : "no";

async function run(api: Services, pupilId: string, _: string[], flags: Flags): Promise<Output> {
  const change = {
    birthDate: flags.birthDate,
    gender: flags.gender,
    grade: enumValue(pb.Grade, flags.grade),
    race: flags.race?.filter(Boolean),
    hispanicEthnicity: isYes(flags.hispanicEthnicity),
    mealStatus: enumValue(pb.MealStatus, flags.mealStatus),
    iep: isYes(flags.iep),
    englishLearner: isYes(flags.englishLearner),
    researchOptOut: isYes(flags.researchOptOut),
  };
  const updateMask = maskOf(change);
  const { demographics: known = create(pb.DemographicsSchema) } =
    updateMask.paths.length > 0
      ? await api.roster.updateDemographics({ pupilId, demographics: change, updateMask })
      : await api.roster.getDemographics({ pupilId });
  const rows = Object.entries({
    "Birth date": known.birthDate,
    Gender: known.gender,
    Grade: nameOf(pb.GradeSchema, known.grade),
    Race: known.race.join(", "),
    "Hispanic ethnicity": said(known.hispanicEthnicity),
    "Meal status": nameOf(pb.MealStatusSchema, known.mealStatus),
    IEP: said(known.iep),
    "English learner": said(known.englishLearner),
    "Research opt-out": said(known.researchOptOut),
  });
  return result(
    pb.DemographicsSchema,
    known,
    ...aligned(rows.map(([label, value]) => [label, value || "-"])),
  );
}
