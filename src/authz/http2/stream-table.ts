import type { Stream } from "./stream.ts";

/**
 * A connection's open streams. Most checks are answered before the next one opens, so the newest
 * stream stays out of the map, which would otherwise be rebuilt every few checks.
 */
export class StreamTable {
  readonly #older = new Map<number, Stream>();
  #newest: Stream | undefined;

  get size(): number {
    return this.#older.size + (this.#newest === undefined ? 0 : 1);
  }

  add(stream: Stream): void {
    if (this.#newest !== undefined) this.#older.set(this.#newest.id, this.#newest);
    this.#newest = stream;
  }

  get(id: number): Stream | undefined {
    return this.#newest?.id === id ? this.#newest : this.#older.get(id);
  }

  delete(stream: Stream): void {
    if (stream === this.#newest) this.#newest = undefined;
    else this.#older.delete(stream.id);
  }

  *values(): Generator<Stream> {
    yield* this.#older.values();
    if (this.#newest !== undefined) yield this.#newest;
  }
}
