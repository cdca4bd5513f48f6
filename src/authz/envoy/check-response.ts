import { REASONS, type Reason } from "../../access/reasons.ts";
import type { Decision, Header } from "../decision.ts";
import { denialFor } from "../denial.ts";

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

function headerOptions(headers: readonly Header[]): string {
  let encoded = "";
  for (const [name, value] of headers) {
    encoded += field(2, field(1, field(1, name) + field(2, value)) + OVERWRITE);
  }
  return encoded;
}

const STATUS_OK = field(1, "");

function allow(headers: readonly Header[], forgedHeaders: readonly string[]): string {
  let ok = headerOptions(headers);
  // Envoy removes after it sets, so a name that we set must not be listed.
  for (const forged of forgedHeaders) {
    if (!headers.some(([name]) => name === forged)) ok += field(5, forged);
  }
  return STATUS_OK + field(3, ok);
}

function deny(reason: Reason): string {
  const denial = denialFor(reason);
  const denied = status(denial.status) + headerOptions(denial.headers) + field(3, denial.body);
  return status(REASONS[reason][0]) + field(2, denied);
}

export function writeCheckResponse(decision: Decision, forgedHeaders: readonly string[]): string {
  return typeof decision === "string" ? deny(decision) : allow(decision, forgedHeaders);
}
