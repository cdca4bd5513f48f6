import type { Job } from "../../platform/jobs/queue.ts";
import type { Chore } from "../../platform/jobs/scheduler.ts";
import { HOUR, MINUTE } from "../../platform/settings.ts";
import { runSync } from "./run-sync.ts";
import { pruneSyncs, queueDueSyncs, resumeSyncs } from "./schedule.ts";

export const CONNECTOR_JOBS: readonly Job<never>[] = [runSync];
export const CONNECTOR_CHORES: readonly Chore[] = [
  { everyMs: MINUTE, run: queueDueSyncs },
  { everyMs: MINUTE / 2, run: resumeSyncs },
  { everyMs: HOUR / 4, run: pruneSyncs },
];
