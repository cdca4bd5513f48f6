// Replicas' clocks differ, and any of them can be wrong for a while. A time that is stored, such as the start of a
// signing key or the date of a consent, would keep that error. So the server tells the time by PostgreSQL's clock: it
// reads that clock regularly, and counts on from there with a timer that no change to the system's time affects.

import type { Pool } from "pg";
import type { Logger } from "pino";
import { queryPool } from "../schema/query-timeout.ts";
import { SECOND } from "./settings.ts";

const SYNC_EVERY_MS = 10 * SECOND;
/** Smaller differences are left alone, so that the time does not wander with the delay of each reading. */
const TOLERANCE_MS = 50;
const WORTH_A_WARNING_MS = 5 * SECOND;

/** The database's time at the moment when `performance.now()` was 0. */
let origin = performance.timeOrigin;

export const databaseTime = (): Date => new Date(origin + performance.now());

/** Makes `databaseTime` follow the database's clock, until the returned function is called. */
export async function followDatabaseClock(pool: Pool, log: Logger): Promise<() => void> {
  let warned = false;
  async function sync(): Promise<void> {
    const askedAt = performance.now();
    const [result] = await queryPool(
      pool,
      SYNC_EVERY_MS,
      "select date_part('epoch', clock_timestamp()) * 1000 as ms",
    );
    const ms = Number(result?.rows[0].ms);
    // The database read its clock at some moment between the question and the answer.
    const [earliest, latest] = [ms - performance.now(), ms - askedAt];
    if (origin < earliest - TOLERANCE_MS || origin > latest + TOLERANCE_MS)
      origin = (earliest + latest) / 2;
    const aheadMs = Date.now() - databaseTime().getTime();
    const wrong = Math.abs(aheadMs) > WORTH_A_WARNING_MS;
    if (wrong && !warned)
      log.warn(
        { aheadMs },
        "this machine's clock differs from the database's, which is the one in use",
      );
    warned = wrong;
  }
  await sync();
  // While the database is away, the timer keeps the time, and the readiness probe reports the outage.
  const timer = setInterval(() => void sync().catch(() => {}), SYNC_EVERY_MS).unref();
  return () => clearInterval(timer);
}
