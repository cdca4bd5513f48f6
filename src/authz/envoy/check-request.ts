// A CheckRequest is mostly headers that no decision reads. A generated decoder makes strings of
// them all, and throws on one that is not UTF-8, so this walks the bytes and takes what it needs.
import type { ProxiedRequest } from "../proxied-request.ts";
import { descend, Fields } from "./protobuf-fields.ts";

/** Attributes, source, address, socket address, and there the address. */
const PEER_ADDRESS = [1, 1, 1, 1, 2];
/** Attributes, request, and there the HTTP request. */
const HTTP_REQUEST = [1, 4, 2];
const HTTP = { method: 2, headers: 3, path: 4, host: 5, scheme: 6, headerMap: 13 } as const;
const SCHEME = [...HTTP_REQUEST, HTTP.scheme];
const ROUTE_EXTENSION = "postern_route";
const OUR_PREFIX = "x-postern-";
const COMMON_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS"];

/** Compares with a lower-case name. Some servers read `_` as `-`, which `loose` imitates. */
function startsWith(bytes: Buffer, at: number, name: string, loose: boolean): boolean {
  for (let i = 0; i < name.length; i += 1) {
    let byte = bytes[at + i] as number;
    if (byte >= 0x41 && byte <= 0x5a) byte += 0x20;
    else if (loose && byte === 0x5f) byte = 0x2d;
    if (byte !== name.charCodeAt(i)) return false;
  }
  return true;
}

/** Making a string from bytes costs far more than finding it in a short list. */
function methodAt(bytes: Buffer, fields: Fields): string {
  const { start, end } = fields;
  for (const method of COMMON_METHODS) {
    let same = 0;
    while (same < method.length && bytes[start + same] === method.charCodeAt(same)) same += 1;
    if (same === method.length && start + same === end) return method;
  }
  return fields.text();
}

/** By its length and its first letters, whether a name could be one of those that `#takeHeader` wants. */
function mayMatter(bytes: Buffer, at: number, length: number): boolean {
  const isAt = (offset: number, letter: string): boolean =>
    ((bytes[at + offset] as number) | 0x20) === letter.charCodeAt(0);
  if (length === 6) return isAt(0, "c") || isAt(0, "o");
  if (length === 7) return isAt(0, "u");
  if (length === 12 && isAt(0, "c")) return true;
  return (length === 13 && isAt(0, "a")) || (isAt(0, "x") && isAt(2, "p"));
}

/**
 * Steps over the headers from `from` on that no check reads, and returns where the first other field
 * starts. It passes only entries of the usual form: under 128 bytes, with a name and then a value.
 */
function skipOtherHeaders(bytes: Buffer, from: number, limit: number, field: number): number {
  let at = from;
  while (at + 6 <= limit && bytes[at] === ((field << 3) | 2) && bytes[at + 2] === 0x0a) {
    const length = bytes[at + 1] as number;
    const nameLength = bytes[at + 3] as number;
    const value = at + 4 + nameLength;
    const end = at + 2 + length;
    if (length >= 0x80 || end > limit || value + 2 > end) break;
    const isValue = bytes[value] === 0x12 || bytes[value] === 0x1a;
    if (!isValue || value + 2 + (bytes[value + 1] as number) !== end) break;
    if (mayMatter(bytes, at + 4, nameLength)) break;
    at = end;
  }
  return at;
}

const joined = (earlier: string | undefined, separator: string, value: string): string =>
  earlier === undefined ? value : earlier + separator + value;

/** It takes what nearly every check reads in one pass, and goes back to the bytes for the rest. */
export class CheckRequest implements ProxiedRequest {
  method = "";
  path = "";
  routeName = "";
  readonly forgedHeaders: string[] = [];
  #bytes: Buffer;
  #start: number;
  #end: number;
  #authorization: string | undefined;
  #cookie: string | undefined;
  #origin: string | undefined;
  #upgrade: string | undefined;
  #contentType: string | undefined;
  /** Counted from the start of the message. Most rules never ask for the host. */
  #hostStart = 0;
  #hostEnd = 0;
  /** The name and the value of the header that was read last. */
  #nameStart = 0;
  #nameLength = 0;
  #valueStart = 0;
  #valueEnd = 0;

  /** Reads the message between `start` and `end`. Throws if it is no protobuf. */
  constructor(bytes: Buffer, start: number, end: number) {
    this.#bytes = bytes;
    this.#start = start;
    this.#end = end;
    const fields = new Fields(bytes, start);
    while (fields.next(end)) {
      if (fields.number !== 1) continue;
      for (const attributes = fields.enter(); fields.next(attributes); ) {
        const number: number = fields.number;
        if (number === 10) this.#readExtension(fields);
        if (number !== 4) continue;
        for (const request = fields.enter(); fields.next(request); )
          if ((fields.number as number) === 2) this.#readHttp(fields);
      }
    }
  }

  /** Copies the message out of the listener's buffer, which is used again once the check's call returns. */
  keepBytes(): void {
    this.#bytes = Buffer.from(this.#bytes.subarray(this.#start, this.#end));
    this.#start = 0;
    this.#end = this.#bytes.length;
  }

  get host(): string {
    const start = this.#start;
    return this.#bytes.toString("latin1", start + this.#hostStart, start + this.#hostEnd);
  }

  get scheme(): string {
    return this.#textAt(SCHEME);
  }

  header(name: string): string | undefined {
    if (name === "authorization") return this.#authorization;
    if (name === "cookie") return this.#cookie;
    if (name === "origin") return this.#origin;
    if (name === "content-type") return this.#contentType;
    return name === "upgrade" ? this.#upgrade : this.#findHeader(name);
  }

  peerAddress(): string {
    try {
      return this.#textAt(PEER_ADDRESS);
    } catch {
      // It is only for the logs, so a part that cannot be read changes no decision.
      return "";
    }
  }

  #readHttp(fields: Fields): void {
    for (const http = fields.enter(); fields.next(http); ) {
      const { number } = fields;
      if (number === HTTP.headers) this.#takeHeader(fields);
      else if (number === HTTP.method) this.method = methodAt(this.#bytes, fields);
      else if (number === HTTP.path) this.path = fields.text();
      else if (number === HTTP.host) this.#noteHost(fields);
      else if (number === HTTP.headerMap) this.#readHeaderMap(fields);
      fields.end = skipOtherHeaders(this.#bytes, fields.end, http, HTTP.headers);
    }
  }

  #readHeaderMap(fields: Fields): void {
    for (const map = fields.enter(); fields.next(map); ) {
      if (fields.number === 1) this.#takeHeader(fields);
      fields.end = skipOtherHeaders(this.#bytes, fields.end, map, 1);
    }
  }

  #noteHost({ start, end }: Fields): void {
    this.#hostStart = start - this.#start;
    this.#hostEnd = end - this.#start;
  }

  #takeHeader(fields: Fields): void {
    this.#readHeader(fields);
    if (this.#isNamed("authorization"))
      this.#authorization = joined(this.#authorization, ",", this.#value());
    else if (this.#isNamed("cookie")) this.#cookie = joined(this.#cookie, "; ", this.#value());
    else if (this.#isNamed("origin")) this.#origin = joined(this.#origin, ",", this.#value());
    else if (this.#isNamed("upgrade")) this.#upgrade = joined(this.#upgrade, ",", this.#value());
    else if (this.#isNamed("content-type"))
      this.#contentType = joined(this.#contentType, ",", this.#value());
    else if (this.#isForged()) this.#noteForged();
  }

  #findHeader(name: string): string | undefined {
    const fields = new Fields(this.#bytes, this.#start);
    let found: string | undefined;
    const compare = (): void => {
      this.#readHeader(fields);
      if (this.#isNamed(name) && !this.#isForged()) found = joined(found, ",", this.#value());
    };
    descend(fields, this.#end, HTTP_REQUEST, () => {
      for (const http = fields.enter(); fields.next(http); ) {
        if (fields.number === HTTP.headers) compare();
        else if (fields.number === HTTP.headerMap) descend(fields, fields.enter(), [1], compare);
      }
    });
    return found;
  }

  /** A map entry and a HeaderValue share their field numbers: 1 is the name, 2 or 3 the value. */
  #readHeader(fields: Fields): void {
    this.#nameLength = 0;
    this.#valueStart = 0;
    this.#valueEnd = 0;
    for (const entry = fields.enter(); fields.next(entry); ) {
      const { number, start, end } = fields;
      if (number === 1) {
        this.#nameStart = start;
        this.#nameLength = end - start;
      } else if (number <= 3 && end > start) {
        this.#valueStart = start;
        this.#valueEnd = end;
      }
    }
  }

  #isNamed(name: string): boolean {
    return (
      this.#nameLength === name.length && startsWith(this.#bytes, this.#nameStart, name, false)
    );
  }

  #isForged(): boolean {
    return (
      this.#nameLength >= OUR_PREFIX.length &&
      startsWith(this.#bytes, this.#nameStart, OUR_PREFIX, true)
    );
  }

  #noteForged(): void {
    const start = this.#nameStart;
    const name = this.#bytes.toString("latin1", start, start + this.#nameLength).toLowerCase();
    this.forgedHeaders.push(name);
  }

  #value(): string {
    return this.#bytes.toString("latin1", this.#valueStart, this.#valueEnd);
  }

  #textAt(path: readonly number[]): string {
    const fields = new Fields(this.#bytes, this.#start);
    let text = "";
    descend(fields, this.#end, path, () => {
      text = fields.text();
    });
    return text;
  }

  #readExtension(fields: Fields): void {
    const texts = ["", "", ""];
    for (const entry = fields.enter(); fields.next(entry); )
      if (fields.number <= 2) texts[fields.number] = fields.text();
    if (texts[1] === ROUTE_EXTENSION) this.routeName = texts[2] ?? "";
  }
}
