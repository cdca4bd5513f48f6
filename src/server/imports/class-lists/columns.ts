import { withoutAccents } from "../../school/usernames.ts";
import type { SheetRow } from "../files/sheet.ts";

export const EXPORT_HEADINGS = ["Name", "Year level", "Guardian email", "Pupil ID", "Username"];

export type Field = "name" | "first" | "last" | "year" | "guardian" | "id" | "username";

const PUPIL = "(?:pupil|student|child|learner|scholar)s?";
const OWN = `(?:${PUPIL})?(?:legal)?`;
const GUARDIAN =
  /parent|guardian|carer|caregiver|mother|father|mum|mom|dad|family|contact|home|eltern/;
const STAFF = /teacher|tutor|staff|school/;
const NOT_A_GUARDIAN = new RegExp(`^${PUPIL}(?:contact|home)?e?mail|${STAFF.source}`);

const whole = (pattern: string): RegExp => new RegExp(`^(?:${pattern})$`);

/**
 * The headings of each field, as `keyOf` normalises them. A vague heading could mean something else, so it is used
 * only if the field has no clearer heading.
 */
const HEADINGS: readonly (readonly [Field, RegExp, vague?: true])[] = [
  [
    "name",
    whole(
      `${OWN}(?:full)?names?(?:of${PUPIL})?|${OWN}(?:name)?(?:first(?:name)?(?:and)?last|last(?:name)?first)(?:name)?|surname(?:fore|first)name|nameandsurname|displayname|nom|nombre|nombrecompleto|naam`,
    ),
  ],
  ["name", whole(`${PUPIL}|children|eleve|alumno|schuler`), true],
  [
    "first",
    whole(`${OWN}(?:first|(?:first|given|fore|christian|f)names?)|prenom|vorname|voornaam`),
  ],
  ["first", whole("preferred(?:first|fore)name"), true],
  [
    "last",
    whole(`${OWN}(?:last|(?:last|family|sur|l)names?)|nomdefamille|nachname|apellidos?|achternaam`),
  ],
  ["last", whole("preferred(?:last|sur)name"), true],
  ["year", whole(`${OWN}(?:current|nc)?(?:year|yr|grade)(?:level|lvl|group|grp)|ncyear|jahrgang`)],
  ["year", whole(`${OWN}(?:current)?(?:year|yr|grade|gr|yeargrade|gradeyear)`), true],
  ["year", whole("level|schoolyear|classyear|classlevel"), true],
  ["id", whole(`(?:${PUPIL}|admission|adm|sis|external|local)(?:id|idnumber|number|no|num)`)],
  ["id", whole("id|idnumber|idno|upn"), true],
  ["username", whole(`${OWN}(?:username|login)`)],
  ["guardian", whole("(?:e?mail(?:address)?|courriel|correo)\\d?"), true],
];

function keyOf(heading: string): string {
  return withoutAccents(heading)
    .replace(/#/g, "no")
    .replace(/\((?:optional|required|s)\)|[^\p{L}\d]/gu, "");
}

/** Returns the field that a heading names. Rank 0 is an unambiguous heading, and a higher rank is a vaguer one. */
function meaningOf(heading: string): { field: Field; rank: number } | undefined {
  if (heading.length > 60 || heading.includes("@")) return undefined;
  const key = keyOf(heading);
  if (/mail(?!ing)/.test(key) && GUARDIAN.test(key) && !NOT_A_GUARDIAN.test(key))
    return /consent|allow|opt|verified/.test(key) ? undefined : { field: "guardian", rank: 0 };
  const at = HEADINGS.findIndex(([, pattern]) => pattern.test(key));
  const [field, , vague] = HEADINGS[at] ?? [];
  return field && { field, rank: vague ? at : 0 };
}

export interface Header extends SheetRow {
  /** The indexes of each field's columns. */
  readonly columns: Readonly<Partial<Record<Field, readonly number[]>>>;
  /** The fields whose heading could mean something else. */
  readonly vague: ReadonlySet<Field>;
  /** How many of the row's headings are recognised. */
  readonly known: number;
  readonly width: number;
}

/** Reads the row as a header. Returns undefined if it has no heading for the pupil's name. */
export function asHeader(row: SheetRow): Header | undefined {
  const columns: Partial<Record<Field, number[]>> = {};
  const ranks = new Map<Field, number>();
  let known = 0;
  for (const [at, heading = ""] of row.cells.entries()) {
    const { field, rank = 0 } = (heading && meaningOf(heading)) || {};
    if (field === undefined) continue;
    known += 1;
    if (field === "guardian" && rank > 0 && STAFF.test(keyOf(row.cells[at - 1] ?? ""))) continue;
    const best = ranks.get(field) ?? Number.POSITIVE_INFINITY;
    if (rank > best) continue;
    ranks.set(field, rank);
    columns[field] = rank < best ? [at] : [...(columns[field] ?? []), at];
  }
  if (!(columns.name || columns.first || columns.last)) return undefined;
  const vague = new Set([...ranks].filter(([, rank]) => rank > 0).map(([field]) => field));
  return { ...row, columns, vague, known, width: row.cells.length };
}

/** The most non-empty rows that may come before the header. */
const MAX_TITLE_ROWS = 50;

/**
 * Finds the header row. A title such as "Pupils" looks like a header too, so a row with several recognised headings
 * is preferred, and then a row with no vague heading.
 */
export function findHeader(rows: readonly SheetRow[]): Header | undefined {
  const headers = rows
    .filter(({ cells }) => cells.some((cell) => cell !== ""))
    .slice(0, MAX_TITLE_ROWS + 1)
    .flatMap((row) => asHeader(row) ?? []);
  return (
    headers.find(({ known }) => known > 1) ??
    headers.find(({ vague }) => vague.size === 0) ??
    headers[0]
  );
}
