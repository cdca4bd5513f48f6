import { setTimeout as sleep } from "node:timers/promises";
import type { JobQueue } from "../jobs/queue.ts";
import { SECOND } from "../settings.ts";

const PROBE_LIMIT = 2 * SECOND;

/**
 * Makes the function that says whether PostgreSQL answers. It asks through the job queue's connections,
 * so that a busy server is not taken for a broken one. Concurrent callers share one query.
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
