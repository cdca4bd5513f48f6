import type { Chore } from "../../platform/housekeeping.ts";
import type { Job } from "../../platform/jobs.ts";

export const IMPORT_JOBS: readonly Job<never>[] = [];
export const IMPORT_CHORES: readonly Chore[] = [];
