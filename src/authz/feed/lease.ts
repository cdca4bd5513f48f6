import type { Clocks } from "../clocks.ts";

/** Given up from each lease, in case our clocks run slower than PostgreSQL's. */
const DRIFT_MARGIN = 0.05;

/** The right to answer from the cache. Revocations wait for it to end, so it must never run long. */
export class Lease {
  readonly #clocks: Clocks;
  #wallEnd = Number.NEGATIVE_INFINITY;
  #monotonicEnd = Number.NEGATIVE_INFINITY;
  /** How long the server made the last lease. */
  durationMs = 0;

  constructor(clocks: Clocks) {
    this.#clocks = clocks;
  }

  /**
   * Call this just before sending a Sync. The result renews the lease, counted from this moment:
   * the server's count starts later, however long its reply takes.
   */
  request(): (durationMs: number) => void {
    const wall = this.#clocks.wall();
    const monotonic = this.#clocks.monotonic();
    return (durationMs) => {
      this.durationMs = durationMs;
      const usable = durationMs * (1 - DRIFT_MARGIN);
      this.#wallEnd = wall + usable;
      this.#monotonicEnd = monotonic + usable;
    };
  }

  /** Read from the clocks each time. A timer would fire late in a process that was frozen. */
  remainingMs(wall = this.#clocks.wall()): number {
    return Math.min(this.#wallEnd - wall, this.#monotonicEnd - this.#clocks.monotonic());
  }

  /** A caller that has just read the wall clock may pass the time on. */
  isHeld(wall?: number): boolean {
    return this.remainingMs(wall) > 0;
  }

  /** Whether it is held, or ran out less than `graceMs` ago. A negative grace asks for time in hand. */
  isWithin(graceMs: number): boolean {
    return this.remainingMs() > -graceMs;
  }

  giveUp(): void {
    this.#monotonicEnd = Number.NEGATIVE_INFINITY;
  }
}
