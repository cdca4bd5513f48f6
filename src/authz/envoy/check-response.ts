import type { Code } from "@connectrpc/connect";
import type { Header } from "../decision.ts";
import type { Denial } from "../denial.ts";

// Replies are built as strings with one character for each byte, which is several times faster than
// a generated encoder. Tests decode them with the generated code.

function varint(value: number): string {
  return value < 0x80
    ? String.fromCharCode(value)
    : String.fromCharCode((value & 0x7f) | 0x80) + varint(value >>> 7);
}

/** A length-delimited field whose number is under 16. */
function field(number: number, content: string): string {
  return String.fromCharCode((number << 3) | 2) + varint(content.length) + content;
}

const status = (code: number): string => field(1, `\x08${varint(code)}`);

/** `append` present and false, and `append_action` 2. Some Envoys would keep the client's value. */
const OVERWRITE = "\x12\x00\x18\x02";

/** What precedes a value in its option, by the header's name and the value's length. All names are ours. */
const prefixes = new Map<string, string[]>();
const MAX_REMEMBERED_LENGTH = 127;

function headerOption([name, value]: Header): string {
  const known = prefixes.get(name)?.[value.length];
  if (known !== undefined) return known + value + OVERWRITE;
  const option = field(2, field(1, field(1, name) + field(2, value)) + OVERWRITE);
  if (value.length <= MAX_REMEMBERED_LENGTH) {
    const byLength = prefixes.get(name) ?? new Array<string>(MAX_REMEMBERED_LENGTH + 1);
    byLength[value.length] = option.slice(0, -value.length - OVERWRITE.length);
    prefixes.set(name, byLength);
  }
  return option;
}

const STATUS_OK = field(1, "");

export function writeAllow(headers: readonly Header[], forgedHeaders: readonly string[]): string {
  let ok = "";
  for (const header of headers) ok += header[1] === "" ? field(5, header[0]) : headerOption(header);
  // Envoy removes after it sets, so a name that we set must not be listed.
  for (const forged of forgedHeaders) {
    if (!headers.some(([name]) => name === forged)) ok += field(5, forged);
  }
  return STATUS_OK + field(3, ok);
}

export function writeDenial(code: Code, denial: Denial): string {
  const denied =
    status(denial.status) + denial.headers.map(headerOption).join("") + field(3, denial.body);
  return status(code) + field(2, denied);
}
