import type { Chore } from "../../platform/housekeeping.ts";
import type { Job } from "../../platform/jobs.ts";
import { HOUR, SECOND } from "../../platform/settings.ts";
import { pruneWebhooks } from "./delivery-log.ts";
import { dispatchWebhooks } from "./dispatch.ts";

export const APPLICATION_JOBS: readonly Job<never>[] = [];
export const APPLICATION_CHORES: readonly Chore[] = [
  { everyMs: SECOND / 4, run: dispatchWebhooks },
  { everyMs: HOUR / 4, run: pruneWebhooks },
];
