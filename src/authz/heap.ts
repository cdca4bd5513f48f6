import { getHeapSpaceStatistics, setFlagsFromString } from "node:v8";

/** Garbage that may gather between full collections. With much less, they come several times a second. */
const HEADROOM_BYTES = 80 * 1024 * 1024;
const ADJUST_EVERY_MS = 2000;

/** Suits V8's collector to a sidecar. It affects the whole process. */
export function tuneHeap(): void {
  // Checks that wait for a load live long, so V8 would learn to put every check's objects in the old
  // generation, and then spend a fifth of its time collecting it.
  setFlagsFromString("--no-allocation-site-pretenuring");

  // V8 lets the heap grow by a factor, of up to four. That is too much for a large cache.
  setInterval(() => {
    const old = getHeapSpaceStatistics().find((space) => space.space_name === "old_space");
    const percent = Math.round((100 * HEADROOM_BYTES) / (old?.space_used_size ?? 1));
    setFlagsFromString(`--heap-growing-percent=${Math.min(300, Math.max(30, percent))}`);
  }, ADJUST_EVERY_MS).unref();
}
