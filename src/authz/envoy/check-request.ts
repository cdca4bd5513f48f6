import type { ProxiedRequest } from "../decision.ts";

// A CheckRequest is mostly headers that no decision reads. A generated decoder makes strings of
// them all, and throws on one that is not UTF-8, so this walks the bytes and takes what it needs.

const LENGTH_DELIMITED = 2;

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
    const first = this.#bytes[this.end] as number;
    if (first < 0x80 && this.end < this.#limit) {
      this.end += 1;
      return first;
    }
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

/** Calls `visit` with each field at the end of a path of field numbers. */
function descend(
  fields: Fields,
  [number, ...rest]: readonly number[],
  visit: (found: Fields) => void,
): void {
  while (fields.next()) {
    if (fields.number !== number) continue;
    if (rest.length === 0) visit(fields);
    else descend(fields.inner(), rest, visit);
  }
}

/** Attributes, source, address, socket address, and there the address. */
const PEER_ADDRESS = [1, 1, 1, 1, 2];
const ROUTE_EXTENSION = "postern_route";

/** It notes where each header lies, and makes a string only of one that is asked for. */
export class CheckRequest implements ProxiedRequest {
  method = "";
  scheme = "";
  host = "";
  path = "";
  routeName = "";
  readonly forgedHeaders: string[] = [];
  #bytes: Buffer;
  #start: number;
  #end: number;
  /** For each header: where its name starts and ends, then its value. */
  #headers: number[] = [];

  /** Reads the message between `start` and `end`. Throws if it is no protobuf. */
  constructor(bytes: Buffer, start: number, end: number) {
    this.#bytes = bytes;
    this.#start = start;
    this.#end = end;
    const check = new Fields(bytes, start, end);
    while (check.next()) {
      if (check.number !== 1) continue;
      const attributes = check.inner();
      while (attributes.next()) {
        if (attributes.number === 10) this.#readExtension(attributes.inner());
        if (attributes.number !== 4) continue;
        const request = attributes.inner();
        while (request.next()) if (request.number === 2) this.#readHttp(request.inner());
      }
    }
  }

  /** Copies the message out of the listener's buffer, which is used again once the check's call returns. */
  keepBytes(): void {
    const start = this.#start;
    this.#bytes = Buffer.from(this.#bytes.subarray(start, this.#end));
    this.#headers = this.#headers.map((offset) => Math.max(offset - start, 0));
    this.#start = 0;
    this.#end -= start;
  }

  header(name: string): string | undefined {
    const spans = this.#headers;
    let found: string | undefined;
    for (let i = 0; i < spans.length; i += 4) {
      const start = spans[i] as number;
      if (
        (spans[i + 1] as number) - start !== name.length ||
        !startsWith(this.#bytes, start, name, false)
      )
        continue;
      const value = this.#bytes.toString("latin1", spans[i + 2], spans[i + 3]);
      found = found === undefined ? value : `${found}${name === "cookie" ? "; " : ","}${value}`;
    }
    return found;
  }

  peerAddress(): string {
    let address = "";
    try {
      descend(new Fields(this.#bytes, this.#start, this.#end), PEER_ADDRESS, (field) => {
        address = field.text();
      });
    } catch {
      // It is only for the logs, so a part that cannot be read changes no decision.
    }
    return address;
  }

  #readHttp(http: Fields): void {
    while (http.next()) {
      if (http.number === 3) this.#readHeader(http.inner());
      else if (http.number === 2) this.method = http.text();
      else if (http.number === 4) this.path = http.text();
      else if (http.number === 5) this.host = http.text();
      else if (http.number === 6) this.scheme = http.text();
      else if (http.number === 13)
        descend(http.inner(), [1], (entry) => this.#readHeader(entry.inner()));
    }
  }

  /** A map entry and a HeaderValue share their field numbers: 1 is the name, 2 or 3 the value. */
  #readHeader(entry: Fields): void {
    let nameStart = 0;
    let nameEnd = 0;
    let valueStart = 0;
    let valueEnd = 0;
    while (entry.next()) {
      if (entry.number === 1) {
        nameStart = entry.start;
        nameEnd = entry.end;
      } else if (entry.number <= 3 && entry.end > entry.start) {
        valueStart = entry.start;
        valueEnd = entry.end;
      }
    }
    if (
      nameEnd - nameStart >= OUR_PREFIX.length &&
      startsWith(this.#bytes, nameStart, OUR_PREFIX, true)
    ) {
      this.forgedHeaders.push(this.#bytes.toString("latin1", nameStart, nameEnd).toLowerCase());
    } else {
      this.#headers.push(nameStart, nameEnd, valueStart, valueEnd);
    }
  }

  #readExtension(entry: Fields): void {
    const texts = ["", "", ""];
    while (entry.next()) if (entry.number <= 2) texts[entry.number] = entry.text();
    if (texts[1] === ROUTE_EXTENSION) this.routeName = texts[2] ?? "";
  }
}
