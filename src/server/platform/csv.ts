/** Matches each position where a cell could start, since a spreadsheet may be set to split on semicolons or tabs. */
const CELL_START = "(?<=^|[;\\t\\r\\n])";
const FORMULA = `(?=['"\\s]*[-=+@＝＋－＠])`;
const UNGUARDED = new RegExp(`${CELL_START}${FORMULA}`, "g");
const GUARDED = new RegExp(`${CELL_START}'${FORMULA}`, "g");

export type Cell = string | number | null | undefined;

/** Writes one line of CSV. An apostrophe goes before any text that a spreadsheet would run as a formula. */
export function csvLine(cells: readonly Cell[]): string {
  const written = cells.map((cell) => {
    if (typeof cell !== "string") return String(cell ?? "");
    const text = cell.replace(UNGUARDED, "'");
    return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  });
  return `${written.join(",")}\r\n`;
}

/** Writes a CSV file. It starts with a byte-order mark, without which Excel misreads accented letters. */
export function csvFile(rows: readonly (readonly Cell[])[]): Uint8Array {
  return Buffer.from(`\ufeff${rows.map(csvLine).join("")}`);
}

/** Takes out the apostrophes that `csvLine` put in. */
export function unguardCell(cell: string): string {
  return cell.replace(GUARDED, "");
}
