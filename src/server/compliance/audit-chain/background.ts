import type { Chore } from "../../platform/housekeeping.ts";
import type { Job } from "../../platform/jobs.ts";

export const AUDIT_CHAIN_JOBS: readonly Job<never>[] = [];
export const AUDIT_CHAIN_CHORES: readonly Chore[] = [];
