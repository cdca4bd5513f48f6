import type { Chore } from "../../platform/housekeeping.ts";
import type { Job } from "../../platform/jobs.ts";

export const OVERSIGHT_JOBS: readonly Job<never>[] = [];
export const OVERSIGHT_CHORES: readonly Chore[] = [];
