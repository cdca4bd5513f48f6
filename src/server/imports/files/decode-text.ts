import { isUtf8 } from "node:buffer";

/** A fault in someone's file. The message is for them, and row 0 is the file as a whole. */
export class UnreadableFile extends Error {
  override readonly name = "UnreadableFile";
  readonly row: number;

  constructor(message: string, row = 0) {
    super(message);
    this.row = row;
  }
}

export const SAVE_AS_UTF8 = 'Save it as "CSV UTF-8".';

export interface DecodedText {
  readonly text: string;
  /** Windows-1252 is what is left when no other fits, so the text may really be in another code page. */
  readonly encoding: "utf-8" | "utf-16le" | "utf-16be" | "windows-1252";
}

const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}/;

function encodingOf(bytes: Buffer): DecodedText["encoding"] {
  const start = bytes.toString("hex", 0, 4);
  if (start === "fffe0000" || start === "0000feff")
    throw new UnreadableFile(`The file is in UTF-32. ${SAVE_AS_UTF8}`);
  if (start.startsWith("efbbbf")) return "utf-8";
  if (start.startsWith("fffe")) return "utf-16le";
  if (start.startsWith("feff")) return "utf-16be";
  // In UTF-16 each separator and Latin letter has a zero byte, whose side tells the byte order.
  let lean = 0;
  for (let at = 0; at + 1 < Math.min(bytes.length, 4096); at += 2)
    lean += Number(bytes[at + 1] === 0) - Number(bytes[at] === 0);
  if (Math.abs(lean) > 1) return lean > 0 ? "utf-16le" : "utf-16be";
  if (isUtf8(bytes)) return "utf-8";
  for (const [line] of bytes.toString("latin1").matchAll(/[^\r\n]+/g)) {
    if (UTF8_SEQUENCE.test(line) && isUtf8(Buffer.from(line, "latin1")))
      throw new UnreadableFile(
        `The file mixes UTF-8 with another encoding. Correct its accents. ${SAVE_AS_UTF8}`,
      );
  }
  return "windows-1252";
}

/** Reads a text file as a spreadsheet or an editor saved it. Throws `UnreadableFile`. */
export function decodeText(content: Uint8Array): DecodedText {
  const encoding = encodingOf(Buffer.from(content.buffer, content.byteOffset, content.length));
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(content);
  } catch {
    throw new UnreadableFile(
      `The file starts as ${encoding.toUpperCase()}, but is damaged or cut short. ${SAVE_AS_UTF8}`,
    );
  }
  // Old programs end a file with Ctrl-Z, or pad it.
  let end = text.length;
  while (text[end - 1] === "\0" || text[end - 1] === "\x1a") end -= 1;
  text = text.slice(0, end);
  if (text.includes("\0"))
    throw new UnreadableFile(`The file holds a zero byte, so it is not text. ${SAVE_AS_UTF8}`);
  return { text, encoding };
}
