import { isUtf8 } from "node:buffer";
import { type UnicodeEncoding, unicodeEncodingOf } from "../../../net/text-encoding.ts";

/** A fault in an uploaded file. The message is shown to the uploader. Row 0 means the file as a whole. */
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
  /** Windows-1252 is the fallback when no other encoding fits, so such text may really be in another code page. */
  readonly encoding: UnicodeEncoding | "windows-1252";
}

const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}/;

function encodingOf(bytes: Buffer): DecodedText["encoding"] {
  const start = bytes.toString("hex", 0, 4);
  if (start === "fffe0000" || start === "0000feff")
    throw new UnreadableFile(`The file is in UTF-32. ${SAVE_AS_UTF8}`);
  const unicode = unicodeEncodingOf(bytes, { guess: true });
  if (unicode) return unicode;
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
  // Old programs end a file with Ctrl-Z, or pad it with zero bytes.
  let end = text.length;
  while (text[end - 1] === "\0" || text[end - 1] === "\x1a") end -= 1;
  text = text.slice(0, end);
  if (text.includes("\0"))
    throw new UnreadableFile(`The file holds a zero byte, so it is not text. ${SAVE_AS_UTF8}`);
  return { text, encoding };
}
