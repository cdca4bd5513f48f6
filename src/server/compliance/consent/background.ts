import type { Chore } from "../../platform/housekeeping.ts";
import type { Job } from "../../platform/jobs.ts";
import { MINUTE } from "../../platform/settings.ts";
import { passChildDeadlines } from "./child-states.ts";

export const CONSENT_JOBS: readonly Job<never>[] = [];
export const CONSENT_CHORES: readonly Chore[] = [{ everyMs: MINUTE, run: passChildDeadlines }];
