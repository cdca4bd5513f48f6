import { UnreadableFile } from "./decode-text.ts";

/** A whole school fits in one list. The others leave room for titles, gaps and unused columns. */
export const MAX_PUPILS = 5000;
export const MAX_ROWS = 20_000;
export const MAX_COLUMNS = 500;
export const MAX_CELLS = 500_000;

export interface SheetRow {
  /** As a spreadsheet numbers it. */
  readonly row: number;
  /** A workbook's empty cells are holes. */
  readonly cells: readonly string[];
  readonly hidden?: boolean;
}

/** Without its empty rows. */
export interface Sheet {
  readonly name: string;
  readonly rows: readonly SheetRow[];
  /** Of a text file. */
  readonly encoding?: string;
}

export interface Finding {
  readonly row: number;
  readonly message: string;
}

export interface Findings {
  readonly warnings: Finding[];
  readonly errors: Finding[];
}

export function tooMany(limit: number, things: string): UnreadableFile {
  return new UnreadableFile(
    `The file has more than ${limit.toLocaleString("en")} ${things}. Save one class in a file of its own.`,
  );
}
