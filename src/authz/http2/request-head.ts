import type { RequestHead } from "./handler.ts";
import { type Field, HpackDecoder } from "./hpack.ts";

export interface Head extends RequestHead {
  /** What the content-length header promises, or -1 without one. */
  readonly contentLength: number;
}

/** A header block opens a request, or holds its trailers, or breaks the rules of RFC 9113, section 8. */
export type HeaderContent = Head | "trailers" | "malformed";

const NAME = /^[a-z0-9!#$%&'*+.^_`|~-]+$/;
const BAD_VALUE = /[\0\r\n]|^[ \t]|[ \t]$/;
const PSEUDO_HEADERS = [":method", ":scheme", ":path", ":authority"];
const CONNECTION_HEADERS = [
  "connection",
  "keep-alive",
  "proxy-connection",
  "transfer-encoding",
  "upgrade",
];

function interpret(fields: readonly Field[]): HeaderContent {
  const pseudo = new Map<string, string>();
  let contentType: string | undefined;
  let contentLength = -1;
  for (const [index, [name, value]] of fields.entries()) {
    if (BAD_VALUE.test(value)) return "malformed";
    if (PSEUDO_HEADERS.includes(name)) {
      // Pseudo-headers come first, and once each.
      if (index > pseudo.size || pseudo.has(name)) return "malformed";
      pseudo.set(name, value);
    } else if (!NAME.test(name) || CONNECTION_HEADERS.includes(name)) {
      return "malformed";
    } else if (name === "te") {
      if (value !== "trailers") return "malformed";
    } else if (name === "content-length") {
      if (contentLength !== -1 || !/^\d{1,15}$/.test(value)) return "malformed";
      contentLength = Number(value);
    } else if (name === "content-type") {
      contentType ??= value;
    }
  }
  if (pseudo.size === 0) return "trailers";
  const [method, scheme, path] = PSEUDO_HEADERS.map((name) => pseudo.get(name));
  if (!method || !scheme || !path) return "malformed";
  return { method, path, contentType: contentType ?? "", contentLength };
}

/** Reads a connection's header blocks. A proxy sends the same block with each check, so a repeat is not decoded. */
export class HeadReader {
  readonly #decoder = new HpackDecoder();
  #lastBlock: Buffer | undefined;
  #lastContent: HeaderContent = "malformed";

  read(bytes: Buffer, start: number, end: number): HeaderContent {
    if (this.#repeatsLast(bytes, start, end)) return this.#lastContent;
    const block = Buffer.from(bytes.subarray(start, end));
    this.#lastContent = interpret(this.#decoder.decode(block));
    this.#lastBlock = this.#decoder.changedTable ? undefined : block;
    return this.#lastContent;
  }

  #repeatsLast(bytes: Buffer, start: number, end: number): boolean {
    const last = this.#lastBlock;
    if (last === undefined || last.length !== end - start) return false;
    for (let i = 0; i < last.length; i += 1) if (last[i] !== bytes[start + i]) return false;
    return true;
  }
}
