import * as pb from "../../gen/postern/org/v1/roster_service_pb.ts";
import { mapEnum } from "../platform/enum-mapping.ts";
import type { Grade } from "../schema/tables/schools.ts";

type SchoolLevel =
  "early" | "elementary" | "middle" | "high" | "postsecondary" | "ungraded" | "other";

export const grades = mapEnum<Grade, pb.Grade>(pb.Grade);
export const schoolLevels = mapEnum<SchoolLevel, pb.SchoolLevel>(pb.SchoolLevel);

interface GradeFacts {
  readonly level: SchoolLevel;
  /** The grade's name in OneRoster. */
  readonly oneRoster: string;
  readonly yearLevel?: number;
  /** Other names that OneRoster and Clever use for the grade. */
  readonly also?: readonly string[];
}

const numbered = (yearLevel: number, level: SchoolLevel): GradeFacts => ({
  level,
  yearLevel,
  oneRoster: String(yearLevel).padStart(2, "0"),
  also: [String(yearLevel)],
});

/** Every grade, youngest first. */
export const GRADES: Readonly<Record<Grade, GradeFacts>> = {
  infant_toddler: { level: "early", oneRoster: "Other", also: ["IT", "InfantToddler"] },
  preschool: { level: "early", oneRoster: "Other", also: ["PR", "Preschool"] },
  pre_kindergarten: { level: "early", oneRoster: "PK", also: ["PreKindergarten"] },
  transitional_kindergarten: {
    level: "early",
    oneRoster: "Other",
    also: ["TK", "TransitionalKindergarten"],
  },
  kindergarten: { level: "elementary", oneRoster: "K", yearLevel: 0, also: ["KG", "Kindergarten"] },
  first: numbered(1, "elementary"),
  second: numbered(2, "elementary"),
  third: numbered(3, "elementary"),
  fourth: numbered(4, "elementary"),
  fifth: numbered(5, "elementary"),
  sixth: numbered(6, "middle"),
  seventh: numbered(7, "middle"),
  eighth: numbered(8, "middle"),
  ninth: numbered(9, "high"),
  tenth: numbered(10, "high"),
  eleventh: numbered(11, "high"),
  twelfth: numbered(12, "high"),
  post_secondary: { ...numbered(13, "postsecondary"), also: ["PS"] },
  postgraduate: { level: "postsecondary", oneRoster: "Other", also: ["PostGraduate"] },
  ungraded: { level: "ungraded", oneRoster: "Ungraded", also: ["UG"] },
  other: { level: "other", oneRoster: "Other" },
};

// Several grades are "Other" in OneRoster. The last entry wins, so that name maps to the grade `other`.
const BY_NAME = new Map(
  Object.entries(GRADES).flatMap(([grade, { oneRoster, also = [] }]) =>
    [oneRoster, ...also].map((name) => [name.toLowerCase(), grade as Grade] as const),
  ),
);

/** The grade that OneRoster or Clever means by a name. */
export function gradeNamed(name: string): Grade | undefined {
  return BY_NAME.get(name.trim().toLowerCase());
}
