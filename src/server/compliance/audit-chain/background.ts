import type { Call } from "../../platform/call.ts";
import type { Chore } from "../../platform/housekeeping.ts";
import type { Job } from "../../platform/jobs.ts";
import { MINUTE, SECOND } from "../../platform/settings.ts";
import { signHeads } from "./checkpoints.ts";
import { extendChains } from "./extend.ts";
import { patrolChains } from "./patrol.ts";

const linkEvents = (call: Call): Promise<number> => extendChains(call, { wait: false });

export const AUDIT_CHAIN_JOBS: readonly Job<never>[] = [];
export const AUDIT_CHAIN_CHORES: readonly Chore[] = [
  { everyMs: 2 * SECOND, run: linkEvents },
  { everyMs: 5 * MINUTE, run: signHeads },
  { everyMs: MINUTE, run: patrolChains },
];
