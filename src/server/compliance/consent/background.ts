import type { Chore } from "../../platform/housekeeping.ts";
import type { Job } from "../../platform/jobs.ts";

export const CONSENT_JOBS: readonly Job<never>[] = [];
export const CONSENT_CHORES: readonly Chore[] = [];
