import type { Code } from "@connectrpc/connect";
import { copied } from "../cache/shared-text.ts";
import { CORS_LISTS } from "../cors.ts";
import type { HttpAnswer } from "../decision.ts";
import type { Header } from "../proxied-request.ts";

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

/** Fields may come in any order. With the value last, all before it can be remembered. */
function prefixOf(name: string, value: string): string {
  const known = prefixes.get(name)?.[value.length];
  if (known !== undefined) return known;
  const option = field(2, OVERWRITE + field(1, field(1, name) + field(2, value)));
  const prefix = copied(option.slice(0, option.length - value.length));
  if (value.length <= MAX_REMEMBERED_LENGTH) {
    const byLength = prefixes.get(name) ?? new Array<string>(MAX_REMEMBERED_LENGTH + 1);
    byLength[value.length] = prefix;
    prefixes.set(name, byLength);
  }
  return prefix;
}

const headerOption = ([name, value]: Header): string => prefixOf(name, value) + value;

/** `append` present and true. */
const APPEND = "\x12\x02\x08\x01";

const responseHeader = ([name, value]: Header): string =>
  field(
    6,
    field(1, field(1, name) + field(2, value)) + (CORS_LISTS.has(name) ? APPEND : OVERWRITE),
  );

/** The name of a stream's ticket in the request's metadata. Our Envoy files match on it. */
export const TICKET_KEY = "postern_ticket";
/** What precedes a ticket, by the ticket's length. Most tickets have one of a few lengths. */
const ticketPrefixes = new Array<string | undefined>(512);

function metadataOf(ticket: string): string {
  const known = ticketPrefixes[ticket.length];
  if (known !== undefined) return known + ticket;
  const metadata = field(4, field(1, field(1, TICKET_KEY) + field(2, field(3, ticket))));
  if (ticket.length < ticketPrefixes.length)
    ticketPrefixes[ticket.length] = copied(metadata.slice(0, -ticket.length));
  return metadata;
}

const removalOf = (name: string): string => field(5, name);
const NO_AUTHORIZATION = copied(removalOf("authorization"));

/** An empty status, which means OK, and the start of the field that holds `length` bytes of headers. */
function allowPrefix(length: number): string {
  return length >= 0x80 && length < 0x4000
    ? String.fromCharCode(0x0a, 0, 0x1a, (length & 0x7f) | 0x80, length >>> 7)
    : `\x0a\x00\x1a${varint(length)}`;
}

export function writeAllow(
  headers: readonly Header[],
  forgedHeaders: readonly string[],
  responseHeaders: readonly Header[],
  ticket: string | undefined,
): string {
  let ok = "";
  for (const header of headers) {
    const name = header[0];
    const value = header[1];
    if (value.length > 0) ok = ok + prefixOf(name, value) + value;
    else ok += name === "authorization" ? NO_AUTHORIZATION : removalOf(name);
  }
  // Envoy removes after it sets, so a name that we set must not be listed.
  for (const forged of forgedHeaders) {
    if (!headers.some(([name]) => name === forged)) ok += removalOf(forged);
  }
  for (const header of responseHeaders) ok += responseHeader(header);
  const allow = allowPrefix(ok.length) + ok;
  return ticket === undefined ? allow : allow + metadataOf(ticket);
}

/** Envoy gives the client this answer, and the service sees no request. */
export function writeDenial(code: Code, denial: HttpAnswer): string {
  const denied =
    status(denial.status) + denial.headers.map(headerOption).join("") + field(3, denial.body);
  return status(code) + field(2, denied);
}
