import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";

const MIB = 1024 * 1024;
/** Garbage that may gather between full collections. Warm checks leave none there, so only loads fill it. */
const HEADROOM_BYTES = 20 * MIB;
/** Both halves of the young generation. V8 would grow it to 128 MiB, which makes checks no faster. */
const YOUNG_BYTES = 16 * MIB;
/** A burst of loads can double the young generation several times in a second. */
const ADJUST_EVERY_MS = 50;

/** Call it before modules load. They would grow the young generation before any timer could stop it. */
export function holdYoungGeneration(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
}

/** Suits V8's collector and compiler to a sidecar. It affects the whole process. */
export function tuneHeap(): void {
  // Checks that wait for a load live long, so V8 would learn to put every check's objects in the old
  // generation, and then spend a fifth of its time collecting it.
  setFlagsFromString("--no-allocation-site-pretenuring");
  // The young generation is small, so waking other threads to collect it costs more than it saves.
  setFlagsFromString("--no-parallel-scavenge");
  // A check passes through many small functions. Compiled as one, they need not allocate what they hand each other.
  setFlagsFromString("--max-inlined-bytecode-size=900 --max-inlined-bytecode-size-cumulative=2500");

  let flags = "";
  setInterval(() => {
    const wanted = growthFlags();
    if (wanted !== flags) setFlagsFromString(wanted);
    flags = wanted;
  }, ADJUST_EVERY_MS).unref();
}

/** V8's size limits are fixed once a process runs, but the factors by which its spaces grow are not. */
function growthFlags(): string {
  const spaces = getHeapSpaceStatistics();
  const young = spaces.find((space) => space.space_name === "new_space")?.space_size ?? 0;
  const old = spaces.find((space) => space.space_name === "old_space")?.space_used_size ?? 1;
  const percent = Math.min(300, Math.max(10, 10 * Math.round((10 * HEADROOM_BYTES) / old)));
  return `--semi-space-growth-factor=${young < YOUNG_BYTES ? 2 : 1} --heap-growing-percent=${percent}`;
}
