import { buffer } from "node:stream/consumers";
import type { Where } from "../engine/roster.ts";
import { decodeText, SAVE_AS_UTF8, UnreadableFile } from "../files/decode-text.ts";
import { type PackageFile, Unreadable } from "../files/package.ts";
import { quoted } from "../files/quote.ts";
import { inSlices, MAX_ROW_BYTES, streamCsv } from "../files/stream-csv.ts";
import { parseOptionalHash } from "./hash-layouts.ts";
import {
  flagOf,
  fullName,
  not,
  passwordOf,
  plainName,
  type Reader,
  type Reading,
  type SourceUser,
} from "./source-user.ts";

/** The header must be within this many lines of the top. Title lines may come before it. */
const HEADER_WITHIN = 20;

const COLUMNS = {
  id: ["id", "userid", "externalid"],
  username: ["username", "login"],
  email: ["email", "emailaddress", "mail"],
  name: ["name", "displayname", "fullname"],
  given: ["firstname", "givenname"],
  family: ["lastname", "familyname", "surname"],
  hash: [
    "passwordhash",
    "hash",
    "hashedpassword",
    "encryptedpassword",
    "passworddigest",
    "password",
  ],
  enabled: ["enabled", "active", "isactive"],
  disabled: ["disabled", "blocked", "suspended"],
} as const;
type Column = keyof typeof COLUMNS;

const COLUMN_NAMED = new Map<string, Column>(
  Object.entries(COLUMNS).flatMap(([column, names]) =>
    names.map((name) => [name, column as Column] as const),
  ),
);

const columnsIn = (cells: readonly string[]): (Column | undefined)[] =>
  cells.map((cell) => COLUMN_NAMED.get(plainName(cell)));

function isHeader(cells: readonly string[]): boolean {
  const columns = columnsIn(cells);
  return columns.includes("hash") && (columns.includes("username") || columns.includes("email"));
}

function delimiterOf(text: string): string | undefined {
  const lines = text
    .slice(0, MAX_ROW_BYTES)
    .replaceAll('"', "")
    .split(/\r\n?|\n/, HEADER_WITHIN);
  return [",", ";", "\t", "|"].find((each) => lines.some((line) => isHeader(line.split(each))));
}

function readHeader(
  cells: readonly string[],
  where: Where,
  { warn }: Reading,
): (Column | undefined)[] {
  const columns = columnsIn(cells);
  for (const [index, column] of columns.entries()) {
    const [first = "", name = ""] = [cells[columns.indexOf(column)], cells[index]];
    if (column === undefined) {
      if (name !== "") warn(where, `The column ${quoted(name)} is not imported.`);
    } else if (columns.indexOf(column) < index)
      throw new Unreadable(
        where.file,
        where.row,
        `The columns ${quoted(first)} and ${quoted(name)} mean the same. Remove one.`,
      );
  }
  return columns;
}

function userOf(cell: (column: Column) => string | undefined, where: Where): SourceUser {
  const enabled = cell("enabled") === undefined || flagOf(cell("enabled"), undefined);
  return {
    ...where,
    // Some tools save the id 12 as 12.0, and both must mean the same user.
    id: cell("id")?.replace(/^(\d+)\.0$/, "$1") ?? "",
    username: cell("username") ?? "",
    email: cell("email") ?? "",
    name: cell("name") || fullName(cell("given"), cell("family")),
    enabled: enabled && not(flagOf(cell("disabled"), false)),
    password: passwordOf(() => parseOptionalHash(cell("hash") ?? "")),
  };
}

async function textIn(file: PackageFile, { warn }: Reading): Promise<string> {
  try {
    const { text, encoding } = decodeText(await buffer(file.read()));
    if (encoding === "windows-1252")
      warn(
        { file: file.name, row: 0 },
        `The file was read as Windows-1252, which may give wrong accents in names and logins. ${SAVE_AS_UTF8}`,
      );
    return text;
  } catch (error) {
    throw error instanceof UnreadableFile
      ? new Unreadable(file.name, error.row, error.message)
      : error;
  }
}

async function readFile(file: PackageFile, reading: Reading): Promise<void> {
  const text = await textIn(file, reading);
  const delimiter = delimiterOf(text);
  if (delimiter === undefined)
    throw new Unreadable(
      file.name,
      0,
      "There is no header with the columns password_hash, and username or email.",
    );
  let [row, named] = [0, 0];
  let columns: (Column | undefined)[] | undefined;

  function take(written: readonly string[]): void {
    row += 1;
    const where = { file: file.name, row };
    const cells = written.map((cell) => cell.trim());
    const filled = cells.findLastIndex(Boolean) + 1;
    if (filled === 0) return;
    if (isHeader(cells)) [columns, named] = [readHeader(cells, where, reading), filled];
    else if (columns === undefined) return;
    else if (
      cells.some((cell) => /[\r\n]/.test(cell) && cell.split(delimiter ?? "").length >= named)
    )
      reading.fail(where, "A quote is not closed, and takes in the rows after it.");
    else if (cells.length < named || filled > named)
      reading.fail(
        where,
        `The row has ${cells.length} cells, and the header has ${named}. It may be cut short, or lack quotes around a hash with commas.`,
      );
    else reading.add(userOf((column) => cells[columns?.indexOf(column) ?? -1], where));
  }

  await streamCsv(file.name, inSlices(Buffer.from(text)), delimiter, take);
}

export const readCsv: Reader = async (files, reading) => {
  for (const file of files) await readFile(file, reading);
};
