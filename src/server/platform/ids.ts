import { randomFillSync } from "node:crypto";
import { v7 } from "uuid";
import { databaseTime } from "./clock.ts";

/** Random bytes are fetched in batches, because an import can need hundreds of thousands of ids. */
const randomness = Buffer.alloc(16 * 256);
let used = randomness.length;
let [msecs, seq] = [0, 0];
/** If the clock is set back by more than this, ids follow the clock and give up their order. */
const LARGEST_STEP_BACK_MS = 1000;

/** Makes a UUIDv7 from the database's time. The ids of one process sort in the order in which they were made. */
export function newId(): string {
  if (used === randomness.length) {
    randomFillSync(randomness);
    used = 0;
  }
  used += 16;
  const random = randomness.subarray(used - 16, used);
  const now = databaseTime().getTime();
  if (now > msecs || now < msecs - LARGEST_STEP_BACK_MS)
    [msecs, seq] = [now, random.readUInt32BE(0) >>> 2];
  else seq += 1;
  return v7({ random, msecs, seq });
}
