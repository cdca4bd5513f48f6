import type { Chore } from "../../platform/housekeeping.ts";
import type { Job } from "../../platform/jobs.ts";

export const APPLICATION_JOBS: readonly Job<never>[] = [];
export const APPLICATION_CHORES: readonly Chore[] = [];
