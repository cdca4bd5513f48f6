/** Items that wait under keys, such as tenants. The keys take turns, so a long line under one delays no other. */
export class FairQueue<Item> {
  /** In the order of their turns. No line is empty. */
  readonly #lines = new Map<string, Item[]>();

  get isEmpty(): boolean {
    return this.#lines.size === 0;
  }

  /** Returns the length of the key's line. */
  push(key: string, item: Item): number {
    const line = this.#lines.get(key);
    if (line !== undefined) return line.push(item);
    this.#lines.set(key, [item]);
    return 1;
  }

  /** Each key with the length of its line, in the order of their turns. */
  *lines(): Generator<[key: string, length: number]> {
    for (const [key, line] of this.#lines) yield [key, line.length];
  }

  /** Takes the oldest items of a key, whose next turn then comes last. */
  take(key: string, count: number): Item[] {
    const line = this.#lines.get(key) ?? [];
    const taken = line.splice(0, count);
    this.#lines.delete(key);
    if (line.length > 0) this.#lines.set(key, line);
    return taken;
  }

  /** The oldest item of the key whose turn it is. */
  next(): Item | undefined {
    for (const key of this.#lines.keys()) return this.take(key, 1)[0];
    return undefined;
  }
}

export type FairLimiter = <T>(key: string, work: () => Promise<T>) => Promise<T>;

/** Runs at most `concurrency` pieces of work at once, and takes the keys of those that wait in turn. */
export function fairLimiter(concurrency: number): FairLimiter {
  const waiting = new FairQueue<() => void>();
  let running = 0;
  return async (key, work) => {
    if (running < concurrency) running += 1;
    else await new Promise<void>((start) => waiting.push(key, start));
    try {
      return await work();
    } finally {
      // The place passes straight to the next in line.
      const start = waiting.next();
      if (start === undefined) running -= 1;
      else start();
    }
  };
}
