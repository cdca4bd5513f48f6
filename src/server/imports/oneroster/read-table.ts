import { unicodeEncodingOf } from "../../../net/text-encoding.ts";
import type { Findings } from "../engine/findings.ts";
import { type PackageFile, Unreadable } from "../files/package.ts";
import { quoted } from "../files/quote.ts";
import { inSlices, streamCsv } from "../files/stream-csv.ts";

const MAX_SHARED = 500_000;

/** The REST API's names for references, which some systems also use as column names in CSV files. */
const ALIASES: Readonly<Record<string, string>> = {
  user: "usersourcedid",
  class: "classsourcedid",
  school: "schoolsourcedid",
  course: "coursesourcedid",
  org: "orgsourcedid",
  orgs: "orgsourcedids",
  parent: "parentsourcedid",
  terms: "termsourcedids",
  agents: "agentsourcedids",
};

export interface Row {
  readonly file: string;
  readonly row: number;
  /** Returns the trimmed cell, or "" if there is no such column. */
  cell(column: string): string;
  has(column: string): boolean;
}

export interface TableReader extends Pick<Findings, "fail"> {
  readonly required: readonly string[];
  onRow(row: Row): void;
  /** Called for every row, even a blank or faulty one. It may throw to stop the reading. */
  onCount(file: string): void;
  onBytes(count: number): void;
}

async function* textOf(
  file: PackageFile,
  onBytes: (count: number) => void,
): AsyncGenerator<string, undefined> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  let line = 1;
  function decode(bytes?: Buffer): string {
    try {
      const text = decoder?.decode(bytes, { stream: bytes !== undefined }) ?? "";
      if (text.includes("\0")) throw new RangeError();
      line += text.split("\n").length - 1;
      return text;
    } catch {
      const lossy = bytes?.toString().replace(/^\uFFFD+/, "") ?? "";
      const row = line + (lossy.split(/[\uFFFD\0]/)[0] ?? "").split("\n").length - 1;
      throw new Unreadable(
        file.name,
        row,
        'The text is not UTF-8, as OneRoster requires. Save the file as "CSV UTF-8".',
      );
    }
  }
  for await (const chunk of file.read()) {
    decoder ??= new TextDecoder(unicodeEncodingOf(chunk), { fatal: true });
    for await (const slice of inSlices(chunk)) yield decode(slice);
    onBytes(chunk.length);
  }
  yield decode();
}

/**
 * OneRoster requires commas, but a spreadsheet saves with its locale's delimiter. No column name contains a
 * delimiter, so the character after a known column name shows which one the file uses.
 */
function delimiterIn(start: string): string {
  return /(?:sourcedId|propertyName)"?\s*?([,;\t|])/i.exec(start)?.[1] ?? ",";
}

function columnsOf(
  file: string,
  row: number,
  cells: string[],
  required: readonly string[],
): Map<string, number> {
  const columns = new Map<string, number>();
  let repeated = "";
  for (const [index, cell] of cells.entries()) {
    const written = cell.trim().toLowerCase();
    const name = Object.hasOwn(ALIASES, written) ? (ALIASES[written] ?? written) : written;
    if (columns.has(name)) repeated = cell;
    if (name !== "") columns.set(name, index);
  }
  const missing = required.filter((name) => !columns.has(name.toLowerCase()));
  if (missing.length > 0)
    throw new Unreadable(
      file,
      row,
      `The first row must be the header, and lacks ${missing.join(", ")}.`,
    );
  if (repeated)
    throw new Unreadable(file, row, `The header has the column ${quoted(repeated)} twice.`);
  return columns;
}

/** Reads a CSV file, finding its columns by name. No message quotes a row, because a row may hold a password. */
export async function readTable(source: PackageFile, reader: TableReader): Promise<void> {
  const file = source.name;
  const text = textOf(source, reader.onBytes);
  const start = (await text.next()).value ?? "";
  const delimiter = delimiterIn(start);
  let [row, width, named] = [0, 0, 0];
  let columns: Map<string, number> | undefined;
  const places = new Map<string, number>();
  function placeOf(column: string): number {
    const place = places.get(column) ?? columns?.get(column.toLowerCase()) ?? -1;
    places.set(column, place);
    return place;
  }

  // Ids, roles and dates repeat thousands of times, so equal strings share one copy to save memory.
  const seen = new Map<string, string>();
  function shared(text: string): string {
    if (!seen.has(text) && seen.size < MAX_SHARED) seen.set(text, text);
    return seen.get(text) ?? text;
  }

  function take(cells: string[]): void {
    row += 1;
    reader.onCount(file);
    const filled = cells.findLastIndex((cell) => cell.trim() !== "") + 1;
    if (filled === 0) return;
    if (columns === undefined) {
      columns = columnsOf(file, row, cells, reader.required);
      [width, named] = [cells.length, filled];
    } else if (cells.some((cell) => cell.includes("\n") && cell.split(delimiter).length >= named)) {
      reader.fail({ file, row }, "A quote is not closed, and takes in the rows after it.");
    } else if (cells.length < named || filled > width) {
      reader.fail(
        { file, row },
        `The row has ${cells.length} cells, and the header has ${named}. It may be cut short, or lack quotes around a list.`,
      );
    } else {
      reader.onRow({
        file,
        row,
        cell: (column) => shared(cells[placeOf(column)]?.trim() ?? ""),
        has: (column) => placeOf(column) >= 0,
      });
    }
  }

  async function* slices(): AsyncGenerator<string> {
    yield start;
    yield* text;
  }
  await streamCsv(file, slices(), delimiter, take).finally(() => text.return(undefined));
  if (columns === undefined) throw new Unreadable(file, 0, "The file is empty.");
}
