import type { Chore } from "../../platform/housekeeping.ts";
import type { Job } from "../../platform/jobs.ts";
import { SECOND } from "../../platform/settings.ts";
import { importRoster, tendImports } from "./run-import.ts";

export const IMPORT_JOBS: readonly Job<never>[] = [importRoster];
export const IMPORT_CHORES: readonly Chore[] = [{ everyMs: 15 * SECOND, run: tendImports }];
