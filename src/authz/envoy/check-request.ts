import type { ProxiedRequest } from "../decision.ts";

// A CheckRequest is mostly headers that no decision reads. A generated decoder makes strings of
// them all, and throws on one that is not UTF-8, so this walks the bytes and takes what it needs.

const LENGTH_DELIMITED = 2;
const EMPTY_RANGE = 0;

/** Steps through the length-delimited fields of one protobuf message, and skips all others. */
class Fields {
  readonly #bytes: Buffer;
  readonly #limit: number;
  /** The current field's number, and the bounds of its content. */
  number = 0;
  start = 0;
  end: number;

  constructor(bytes: Buffer, start: number, end: number) {
    this.#bytes = bytes;
    this.#limit = end;
    this.end = start;
  }

  next(): boolean {
    while (this.end < this.#limit) {
      const tag = this.#varint();
      const wireType = tag & 7;
      const length = wireType === LENGTH_DELIMITED ? this.#varint() : this.#fixedLength(wireType);
      this.start = this.end;
      this.end += length;
      if (this.end > this.#limit) throw new RangeError("a field runs past its message");
      this.number = Math.floor(tag / 8);
      if (wireType === LENGTH_DELIMITED) return true;
    }
    return false;
  }

  /** The fields of the current field. */
  inner(): Fields {
    return new Fields(this.#bytes, this.start, this.end);
  }

  text(): string {
    return this.#bytes.toString("latin1", this.start, this.end);
  }

  #varint(): number {
    let value = 0;
    for (let scale = 1; this.end < this.#limit && scale < 2 ** 70; scale *= 128) {
      const byte = this.#bytes[this.end++] as number;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new RangeError("a varint does not end");
  }

  #fixedLength(wireType: number): number {
    if (wireType === 1) return 8;
    if (wireType === 5) return 4;
    if (wireType !== 0) throw new RangeError("unknown wire type");
    this.#varint();
    return 0;
  }
}

interface Reading {
  method: string;
  scheme: string;
  host: string;
  path: string;
  readonly headers: Map<string, string>;
  readonly forgedHeaders: string[];
}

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

const OUR_PREFIX = "x-postern-";

/** A map entry and a HeaderValue share their field numbers: 1 is the name, 2 or 3 the value. */
function readHeader(bytes: Buffer, entry: Fields, wanted: readonly string[], into: Reading): void {
  let nameStart = EMPTY_RANGE;
  let nameEnd = EMPTY_RANGE;
  let valueStart = EMPTY_RANGE;
  let valueEnd = EMPTY_RANGE;
  while (entry.next()) {
    if (entry.number === 1) {
      nameStart = entry.start;
      nameEnd = entry.end;
    } else if (entry.number <= 3 && entry.end > entry.start) {
      valueStart = entry.start;
      valueEnd = entry.end;
    }
  }
  const length = nameEnd - nameStart;
  if (length >= OUR_PREFIX.length && startsWith(bytes, nameStart, OUR_PREFIX, true)) {
    into.forgedHeaders.push(bytes.toString("latin1", nameStart, nameEnd).toLowerCase());
    return;
  }
  for (const name of wanted) {
    if (name.length !== length || !startsWith(bytes, nameStart, name, false)) continue;
    const value = bytes.toString("latin1", valueStart, valueEnd);
    const earlier = into.headers.get(name);
    into.headers.set(name, earlier === undefined ? value : `${earlier},${value}`);
  }
}

function readHttp(bytes: Buffer, http: Fields, wanted: readonly string[], into: Reading): void {
  while (http.next()) {
    if (http.number === 3) readHeader(bytes, http.inner(), wanted, into);
    else if (http.number === 2) into.method = http.text();
    else if (http.number === 4) into.path = http.text();
    else if (http.number === 5) into.host = http.text();
    else if (http.number === 6) into.scheme = http.text();
    else if (http.number === 13) {
      const map = http.inner();
      while (map.next()) if (map.number === 1) readHeader(bytes, map.inner(), wanted, into);
    }
  }
}

/** Reads the CheckRequest that starts at `start`. Throws if it is no protobuf message. */
export function readCheckRequest(
  bytes: Buffer,
  start: number,
  wantedHeaders: readonly string[],
): ProxiedRequest {
  const into: Reading = {
    method: "",
    scheme: "",
    host: "",
    path: "",
    headers: new Map(),
    forgedHeaders: [],
  };
  const check = new Fields(bytes, start, bytes.length);
  while (check.next()) {
    if (check.number !== 1) continue;
    const attributes = check.inner();
    while (attributes.next()) {
      if (attributes.number !== 4) continue;
      const request = attributes.inner();
      while (request.next()) {
        if (request.number === 2) readHttp(bytes, request.inner(), wantedHeaders, into);
      }
    }
  }
  return into;
}
