import { setFlagsFromString } from "node:v8";

/** Left to itself, V8 lets a large heap grow to four times what is alive before it collects. */
const GROWTH_PERCENT = 30;

let running = 0;

/** Runs work that holds a whole roster, trading some speed for a peak near what it really needs. */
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
