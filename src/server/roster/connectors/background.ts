import type { Chore } from "../../platform/housekeeping.ts";
import type { Job } from "../../platform/jobs.ts";

export const CONNECTOR_JOBS: readonly Job<never>[] = [];
export const CONNECTOR_CHORES: readonly Chore[] = [];
