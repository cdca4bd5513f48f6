import { setTimeout as sleep } from "node:timers/promises";
import type { JobQueue } from "../jobs/queue.ts";
import { SECOND } from "../settings.ts";

const PROBE_LIMIT = 2 * SECOND;

/**
 * Makes the function that says whether PostgreSQL answers. The query uses the job queue's connections, so that a server
 * whose main pool is busy is not mistaken for a broken server. Concurrent callers share one query.
 */
export function createDatabaseProbe({ boss }: JobQueue): () => Promise<boolean> {
  let probe: Promise<boolean> | undefined;
  return () => {
    probe ??= boss
      .getDb()
      .executeSql("select 1")
      .then(
        () => true,
        () => false,
      )
      .finally(() => {
        probe = undefined;
      });
    return Promise.race([probe, sleep(PROBE_LIMIT, false, { ref: false })]);
  };
}
