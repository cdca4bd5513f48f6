export type UnicodeEncoding = "utf-8" | "utf-16le" | "utf-16be";

const BYTE_ORDER_MARKS = { efbbbf: "utf-8", fffe: "utf-16le", feff: "utf-16be" } as const;

/**
 * The encoding that a file's first bytes show, or undefined if they show none. With `guess`, UTF-16 is
 * recognised without its byte-order mark too, as PowerShell and some databases write it.
 */
export function unicodeEncodingOf(
  bytes: Buffer,
  { guess = false } = {},
): UnicodeEncoding | undefined {
  const start = bytes.toString("hex", 0, 3);
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => start.startsWith(mark));
  if (marked || !guess) return marked?.[1];
  // In UTF-16 each separator and Latin letter has a zero byte, and the side that it is on tells the byte order.
  let lean = 0;
  for (let at = 0; at + 1 < Math.min(bytes.length, 4096); at += 2)
    lean += Number(bytes[at + 1] === 0) - Number(bytes[at] === 0);
  if (Math.abs(lean) <= 1) return undefined;
  return lean > 0 ? "utf-16le" : "utf-16be";
}
