const LENGTH_DELIMITED = 2;
/** A varint has seven bits in each byte, and ten bytes at most. */
const VARINT_BITS = 70;
/** Four bytes of a varint. A larger value is longer than any message, so it need not be exact. */
const EXACT_BITS = 28;

/**
 * Steps through the length-delimited fields of a protobuf message, and skips all others. One reader
 * serves a message and all that is nested in it, so that reading allocates nothing.
 */
export class Fields {
  readonly #bytes: Buffer;
  /** The current field's number, and the bounds of its content. */
  number = 0;
  start = 0;
  end: number;

  constructor(bytes: Buffer, start: number) {
    this.#bytes = bytes;
    this.end = start;
  }

  /** Moves to the next field of the message that ends at `limit`. Throws if the bytes are no protobuf. */
  next(limit: number): boolean {
    const at = this.end;
    if (at >= limit) return false;
    // Nearly every field has a tag of one byte and a length of one or two.
    const tag = this.#bytes[at] as number;
    if ((tag & 0x87) !== LENGTH_DELIMITED || at + 2 >= limit) return this.#nextOfAnyForm(limit);
    const low = this.#bytes[at + 1] as number;
    const high = this.#bytes[at + 2] as number;
    if (low < 0x80) this.#take(tag, at + 2, low, limit);
    else if (high < 0x80) this.#take(tag, at + 3, (low & 0x7f) | (high << 7), limit);
    else return this.#nextOfAnyForm(limit);
    return true;
  }

  /** Moves into the current field, and returns its limit. Once `next` has reached it, the outer message goes on. */
  enter(): number {
    const limit = this.end;
    this.end = this.start;
    return limit;
  }

  /** With one character for each byte. */
  text(): string {
    return this.#bytes.toString("latin1", this.start, this.end);
  }

  #take(tag: number, start: number, length: number, limit: number): void {
    this.number = tag >> 3;
    this.start = start;
    this.end = start + length;
    if (this.end > limit) throw new RangeError("a field runs past its message");
  }

  #nextOfAnyForm(limit: number): boolean {
    while (this.end < limit) {
      const tag = this.#varint(limit);
      const isDelimited = (tag & 7) === LENGTH_DELIMITED;
      const length = isDelimited ? this.#varint(limit) : this.#fixedLength(tag & 7, limit);
      this.#take(tag, this.end, length, limit);
      if (isDelimited) return true;
    }
    return false;
  }

  #varint(limit: number): number {
    let value = 0;
    for (let shift = 0; this.end < limit && shift < VARINT_BITS; shift += 7) {
      const byte = this.#bytes[this.end++] as number;
      if (shift < EXACT_BITS) value |= (byte & 0x7f) << shift;
      else if (byte & 0x7f) value |= 1 << EXACT_BITS;
      if (byte < 0x80) return value;
    }
    throw new RangeError("a varint does not end");
  }

  #fixedLength(wireType: number, limit: number): number {
    if (wireType === 1) return 8;
    if (wireType === 5) return 4;
    if (wireType !== 0) throw new RangeError("unknown wire type");
    this.#varint(limit);
    return 0;
  }
}

/** Calls `visit` at each field at the end of a path of field numbers. */
export function descend(
  fields: Fields,
  limit: number,
  path: readonly number[],
  visit: () => void,
  depth = 0,
): void {
  while (fields.next(limit)) {
    if (fields.number !== path[depth]) continue;
    if (depth === path.length - 1) visit();
    else descend(fields, fields.enter(), path, visit, depth + 1);
  }
}
