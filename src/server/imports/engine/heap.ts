import { setFlagsFromString } from "node:v8";

/** By default, V8 lets a large heap grow to four times its live size before it collects garbage. */
const GROWTH_PERCENT = 30;

let running = 0;

/**
 * Runs work that holds a whole roster in memory. Garbage is collected more often meanwhile, which is slower but keeps
 * peak memory close to what the work needs.
 */
export async function withTightHeap<T>(work: () => Promise<T>): Promise<T> {
  running += 1;
  setFlagsFromString(`--heap-growing-percent=${GROWTH_PERCENT}`);
  try {
    return await work();
  } finally {
    running -= 1;
    if (running === 0) setFlagsFromString("--heap-growing-percent=0");
  }
}
