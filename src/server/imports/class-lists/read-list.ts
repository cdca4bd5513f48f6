import { setImmediate as letOthersRun } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { normaliseLogin } from "../../platform/login.ts";
import { UnreadableFile } from "../files/decode-text.ts";
import { openFile } from "../files/open-file.ts";
import { quoted } from "../files/quote.ts";
import {
  type Findings,
  MAX_CELLS,
  MAX_PUPILS,
  type Sheet,
  type SheetRow,
  tooMany,
} from "../files/sheet.ts";
import {
  addressesOf,
  checkCell,
  checkName,
  checkNameLength,
  givenNameFirst,
  idOf,
  nameKey,
  textOf,
  yearOf,
} from "./cells.ts";
import { asHeader, EXPORT_HEADINGS, type Field, findHeader, type Header } from "./columns.ts";

/** A pupil as the list describes them. A field that the list leaves out is empty or undefined. */
export interface Entry {
  readonly row: number;
  readonly name: string;
  readonly yearLevel: number | undefined;
  readonly guardians: readonly string[];
  readonly id: string;
  readonly username: string;
}

export interface ClassList extends Findings {
  readonly entries: readonly Entry[];
}

/** Matches totals, page footers and section titles, which appear where a pupil's name would. */
const REMARK =
  /^(?:(?:total|count|printed|generated|exported)\b|number of |(?:page|class|year|grade|room|group) \d|\d+ (?:pupils|students|children|rows|records)|(?:boys|girls)$|(?:notes?|teacher|class):|# |[-=_*]{3,}$)/i;

export async function readClassList(content: Uint8Array): Promise<ClassList> {
  const findings: Findings = { warnings: [], errors: [] };
  try {
    const { sheet, header } = chooseSheet(await openFile(content));
    const entries = joinRepeats(await readEntries(sheet, header, findings), findings);
    if (entries.length + findings.errors.length === 0)
      findings.warnings.push({ row: header.row, message: "No pupils follow the headings." });
    return { entries, ...findings };
  } catch (error) {
    if (!(error instanceof UnreadableFile)) throw error;
    return { entries: [], warnings: [], errors: [{ row: error.row, message: error.message }] };
  }
}

function chooseSheet(sheets: readonly Sheet[]): { sheet: Sheet; header: Header } {
  if (sheets.every(({ rows }) => rows.length === 0)) throw new UnreadableFile("The file is empty.");
  const lists = sheets.flatMap((sheet) => {
    const header = findHeader(sheet.rows);
    return header ? { sheet, header } : [];
  });
  const filled = lists.filter(({ sheet, header }) => sheet.rows.at(-1)?.row !== header.row);
  if (filled.length > 1)
    throw new UnreadableFile(
      `Several sheets have pupils: ${filled
        .slice(0, 10)
        .map(({ sheet }) => quoted(sheet.name))
        .join(", ")}. Hide the others, or save this class's sheet by itself.`,
    );
  const chosen = filled[0] ?? lists[0];
  if (chosen === undefined)
    throw new UnreadableFile(
      'No column is headed as the pupils\' names. Add a header row with "Name", or with "First name" and "Last name".',
    );
  return chosen;
}

function checkHeader({ row, cells, columns, vague }: Header, { warnings }: Findings): void {
  if (!columns.name && !columns.first)
    throw new UnreadableFile('There are last names, but no column headed "First name".', row);
  if (vague.has("guardian"))
    warnings.push({
      row,
      message: `The column ${quoted(cells[columns.guardian?.[0] ?? 0] ?? "")} is read as the guardians' addresses. If they are the pupils' own, head it "Pupil email".`,
    });
}

async function readEntries(sheet: Sheet, first: Header, findings: Findings): Promise<Entry[]> {
  const { warnings, errors } = findings;
  const filledIn = ({ cells }: SheetRow): string[] => cells.filter((cell) => cell.trim() !== "");
  const titles = sheet.rows.filter(({ row }) => row <= first.row).map(filledIn);
  const entries: Entry[] = [];
  let header = first;
  let cellCount = 0;
  checkHeader(header, findings);
  for (const each of sheet.rows.filter(({ row }) => row > first.row)) {
    const { row } = each;
    await letOthersRun();
    const filled = filledIn(each);
    cellCount += filled.length;
    if (cellCount > MAX_CELLS) throw tooMany(MAX_CELLS, "cells");
    const again = asHeader(each);
    if (again && again.known >= Math.min(2, filled.length)) {
      if (again.known > 1 && !isDeepStrictEqual(again.columns, header.columns)) {
        header = again;
        checkHeader(header, findings);
      }
      continue;
    }
    if (filled.length === 0 || titles.some((title) => isDeepStrictEqual(title, filled))) continue;
    const lead = filled[0]?.trim() ?? "";
    if (
      REMARK.test(lead) &&
      filled.length <= (/^(total|count)\b/i.test(lead) && !isOurs(header) ? 2 : 1)
    ) {
      warnings.push({ row, message: `${quoted(lead)} is not taken for a pupil.` });
      continue;
    }
    try {
      const entry = entryOf(each, header, sheet.encoding);
      if (entry) entries.push(entry);
      if (entry && lacksFirstName(each, header))
        warnings.push({ row, message: `${entry.name} has no first name.` });
      if (entry && each.hidden)
        warnings.push({ row, message: `The row of ${entry.name} is hidden, and is imported too.` });
    } catch (error) {
      if (!(error instanceof UnreadableFile)) throw error;
      errors.push({ row, message: error.message });
    }
    if (entries.length > MAX_PUPILS) throw tooMany(MAX_PUPILS, "pupils");
  }
  // A vaguely headed id column that counts 1, 2, 3 holds row numbers. They change whenever the list is sorted, so
  // they are not kept as ids.
  const numbered = header.vague.has("id") && entries.every(({ id }, at) => id === `${at + 1}`);
  return numbered ? entries.map((entry) => ({ ...entry, id: "" })) : entries;
}

const lacksFirstName = ({ cells }: SheetRow, { columns }: Header): boolean =>
  [...(columns.name ?? []), ...(columns.first ?? [])].every((at) => !cells[at]?.trim());

const isOurs = ({ cells }: Header): boolean => isDeepStrictEqual(cells, EXPORT_HEADINGS);

function entryOf({ row, cells }: SheetRow, header: Header, encoding?: string): Entry | undefined {
  if (encoding && cells.slice(header.width).some((cell) => cell.trim() !== ""))
    throw new UnreadableFile(
      "The row has more cells than there are headings. Put quotation marks around a cell that holds the separator.",
    );
  // Postern's own export has each name exactly as it is stored, however odd, so its names skip the checks.
  const verbatim = isOurs(header) && Boolean(cells[EXPORT_HEADINGS.indexOf("Username")]);
  if (!verbatim) for (const at of Object.values(header.columns).flat()) checkCell(cells[at] ?? "");
  const all = (field: Field): string[] =>
    (header.columns[field] ?? []).map((at) => textOf(cells[at] ?? ""));
  const one = <T>(field: Field, read: (text: string) => T): T => {
    const [value = read(""), ...others] = all(field).filter(Boolean).map(read);
    if (others.every((other) => other === value)) return value;
    const headings = (header.columns[field] ?? []).map((at) => quoted(header.cells[at] ?? ""));
    throw new UnreadableFile(
      `The columns ${headings.join(" and ")} differ, and only one can be the pupil's. Remove or rename the other.`,
    );
  };
  const [full, first, last] = [one("name", String), one("first", String), one("last", String)];
  const rest = {
    yearLevel: one("year", yearOf),
    guardians: [...new Set(all("guardian").flatMap(addressesOf))],
    id: one("id", idOf),
    username: normaliseLogin(one("username", idOf)),
  };
  const name = verbatim ? full : nameFrom(full, first, last);
  if (name === "") {
    // The unused rows of a form are often numbered, so a row that has only a vaguely headed id is skipped.
    const spare = rest.yearLevel === undefined && rest.guardians.length === 0 && !rest.username;
    if (spare && (rest.id === "" || header.vague.has("id"))) return undefined;
    throw new UnreadableFile("The row has no name.");
  }
  checkNameLength(name);
  if (!verbatim) checkName(name, encoding);
  return { row, name, ...rest };
}

/**
 * Builds the pupil's name. If there is a "Name" and only one of "First name" and "Surname", then "Name" is the other
 * half, unless it already holds the whole name.
 */
function nameFrom(full: string, first: string, last: string): string {
  if (full === "" || (first && last)) return `${first} ${last}`.trim();
  const whole = givenNameFirst(full);
  const half = nameKey(first || last);
  const holdsBoth = nameKey(whole) !== half && ` ${nameKey(whole)} `.includes(` ${half} `);
  return half === "" || holdsBoth ? whole : `${first} ${full} ${last}`.trim();
}

/**
 * School systems write one row for each guardian. This merges the rows that share a username or id, and reports an
 * error if their names or year levels differ.
 */
function joinRepeats(entries: readonly Entry[], { errors }: Findings): Entry[] {
  const joined = new Map<number, Entry>();
  const firstRows = new Map<string, number>();
  for (const entry of entries) {
    const { row, id, username } = entry;
    const key = username ? `username "${username}"` : id && `id "${id}"`;
    const earlier = joined.get(firstRows.get(key) ?? 0);
    if (key === "" || earlier === undefined) {
      firstRows.set(key, row);
      joined.set(row, entry);
    } else if (
      nameKey(earlier.name) === nameKey(entry.name) &&
      earlier.yearLevel === entry.yearLevel
    ) {
      const guardians = [...new Set([...earlier.guardians, ...entry.guardians])];
      joined.set(earlier.row, { ...earlier, guardians });
    } else
      errors.push({
        row,
        message: `Row ${earlier.row} has the ${key} too, with another name or year level.`,
      });
  }
  return [...joined.values()];
}
