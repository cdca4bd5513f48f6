import type { Caller } from "../decision.ts";

/** Whoever waits for some work. Work is dropped, and not started, once nobody wants it. */
export interface Demand {
  isWanted(): boolean;
}

/** A check that waits, until its caller leaves or its deadline passes. */
export class Waiter implements Demand {
  readonly #caller: Caller;
  /** By `performance.now()`. */
  readonly deadline: number;

  constructor(caller: Caller, timeoutMs: number) {
    this.#caller = caller;
    this.deadline = performance.now() + timeoutMs;
  }

  isWanted(): boolean {
    return !this.#caller.closed && performance.now() < this.deadline;
  }
}

/** Lets those who want the same thing share one piece of work, which is wanted while any of them waits. */
export class SharedWork<Result> {
  readonly #running = new Map<string, { demands: Demand[]; result: Promise<Result> }>();

  join(key: string, demand: Demand, start: (all: Demand) => Promise<Result>): Promise<Result> {
    const running = this.#running.get(key);
    if (running !== undefined) {
      running.demands.push(demand);
      return running.result;
    }
    const demands = [demand];
    const all = { isWanted: () => demands.some((each) => each.isWanted()) };
    const result = start(all).finally(() => this.#running.delete(key));
    this.#running.set(key, { demands, result });
    return result;
  }
}
