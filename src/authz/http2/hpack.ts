// Header compression (RFC 7541). The packages on npm do not fit a security path: hpack.js reports
// errors asynchronously and bounds no header list, and neither it nor hpack is maintained.
import { decodeHuffman } from "./huffman.ts";
import { MAX_HEADER_BYTES } from "./limits.ts";
import { ConnectionError } from "./protocol.ts";

export type Field = readonly [name: string, value: string];

/** Entries 1 to 61, from appendix A. */
const STATIC_TABLE: readonly Field[] = `
  :authority|:method=GET|:method=POST|:path=/|:path=/index.html|:scheme=http|:scheme=https
  :status=200|:status=204|:status=206|:status=304|:status=400|:status=404|:status=500
  accept-charset|accept-encoding=gzip, deflate|accept-language|accept-ranges|accept
  access-control-allow-origin|age|allow|authorization|cache-control|content-disposition
  content-encoding|content-language|content-length|content-location|content-range|content-type
  cookie|date|etag|expect|expires|from|host|if-match|if-modified-since|if-none-match|if-range
  if-unmodified-since|last-modified|link|location|max-forwards|proxy-authenticate
  proxy-authorization|range|referer|refresh|retry-after|server|set-cookie
  strict-transport-security|transfer-encoding|user-agent|vary|via|www-authenticate`
  .trim()
  .split(/\||\n +/)
  .map((entry) => {
    const [name = "", value = ""] = entry.split("=");
    return [name, value];
  });

/** The protocol's default, which the listener never changes. */
const MAX_TABLE_BYTES = 4096;

const sizeOf = ([name, value]: Field): number => name.length + value.length + 32;

const malformed = (message: string): ConnectionError =>
  new ConnectionError("COMPRESSION_ERROR", message);

/** Decodes the header blocks of one connection, which must all pass through it in order. */
export class HpackDecoder {
  /** Newest first. It has 128 entries at most. */
  readonly #table: Field[] = [];
  #tableBytes = 0;
  #tableLimit = MAX_TABLE_BYTES;
  #block: Buffer = Buffer.alloc(0);
  #at = 0;

  /** False if the last block left the dynamic table alone. The same bytes then mean the same again. */
  changedTable = false;

  /** Strings hold one character for each byte. */
  decode(block: Buffer): Field[] {
    this.#block = block;
    this.#at = 0;
    this.changedTable = false;
    const fields: Field[] = [];
    let listBytes = 0;
    while (this.#at < block.length) {
      const first = block[this.#at] as number;
      if (first >> 5 === 0b001) {
        if (fields.length > 0) throw malformed("a table size update follows a header");
        this.#resize(this.#integer(5));
        continue;
      }
      const field = this.#field(first);
      listBytes += sizeOf(field);
      if (listBytes > MAX_HEADER_BYTES)
        throw new ConnectionError("ENHANCE_YOUR_CALM", "the headers are larger than 64 KiB");
      fields.push(field);
    }
    return fields;
  }

  #field(first: number): Field {
    if (first & 0x80) return this.#lookUp(this.#integer(7));
    const entersTable = (first & 0x40) !== 0;
    const index = this.#integer(entersTable ? 6 : 4);
    const field: Field = [index === 0 ? this.#string() : this.#lookUp(index)[0], this.#string()];
    if (entersTable) {
      this.#table.unshift(field);
      this.#tableBytes += sizeOf(field);
      this.#resize(this.#tableLimit);
    }
    return field;
  }

  #lookUp(index: number): Field {
    const field =
      index > STATIC_TABLE.length
        ? this.#table[index - STATIC_TABLE.length - 1]
        : STATIC_TABLE[index - 1];
    if (field === undefined) throw malformed("a header's index is in neither table");
    return field;
  }

  #resize(limit: number): void {
    if (limit > MAX_TABLE_BYTES) throw malformed("the header table may not exceed 4,096 bytes");
    this.#tableLimit = limit;
    while (this.#tableBytes > limit) this.#tableBytes -= sizeOf(this.#table.pop() as Field);
    this.changedTable = true;
  }

  #byte(): number {
    const byte = this.#block[this.#at++];
    if (byte === undefined) throw malformed("a header block ends too early");
    return byte;
  }

  #integer(prefixBits: number): number {
    const prefixMax = (1 << prefixBits) - 1;
    let value = this.#byte() & prefixMax;
    if (value < prefixMax) return value;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = this.#byte();
      value += (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw malformed("an integer in a header block is too large");
  }

  #string(): string {
    const isHuffman = (this.#block[this.#at] ?? 0) >= 0x80;
    const length = this.#integer(7);
    const start = this.#at;
    this.#at += length;
    if (this.#at > this.#block.length) throw malformed("a string runs past its header block");
    return isHuffman
      ? decodeHuffman(this.#block, start, this.#at)
      : this.#block.toString("latin1", start, this.#at);
  }
}

/** Opens a connection's first block. With a table of size 0, no setting of the peer's can be too small. */
export const NO_DYNAMIC_TABLE = "\x20";

function encodeInteger(value: number, prefixBits: number): string {
  const prefixMax = (1 << prefixBits) - 1;
  if (value < prefixMax) return String.fromCharCode(value);
  let encoded = String.fromCharCode(prefixMax);
  let rest = value - prefixMax;
  for (; rest >= 0x80; rest >>= 7) encoded += String.fromCharCode((rest & 0x7f) | 0x80);
  return encoded + String.fromCharCode(rest);
}

const encodeString = (text: string): string => encodeInteger(text.length, 7) + text;

/** Uses only the static table, so the result is valid at any point of any connection. */
export function encodeFields(fields: readonly Field[]): string {
  const encoded = fields.map(([name, value]) => {
    const whole = STATIC_TABLE.findIndex((entry) => entry[0] === name && entry[1] === value) + 1;
    if (whole > 0) return String.fromCharCode(0x80 | whole);
    const named = STATIC_TABLE.findIndex((entry) => entry[0] === name) + 1;
    return encodeInteger(named, 4) + (named > 0 ? "" : encodeString(name)) + encodeString(value);
  });
  return encoded.join("");
}
