import { answerAccountRequest } from "./identity/account-requests.ts";
import { pruneAccounts } from "./identity/prune-accounts.ts";
import type { Chore } from "./platform/housekeeping.ts";
import { declareJob, type Job, workOn } from "./platform/jobs.ts";
import { maintainSigningKeys } from "./platform/key-rotation.ts";
import { deliverMail } from "./platform/mail.ts";
import type { Platform } from "./platform/platform.ts";
import { HOUR, MINUTE, SECOND } from "./platform/settings.ts";
import { CONNECTOR_CHORES, CONNECTOR_JOBS } from "./roster/connectors/background.ts";
import { remindOfClaims } from "./roster/guardians/manage.ts";
import { IMPORT_CHORES, IMPORT_JOBS } from "./roster/imports/background.ts";
import { forgetPins } from "./roster/pins.ts";
import { pruneSessions } from "./session/prune-sessions.ts";
import { forgetSuccessors } from "./session/refresh.ts";
import { pruneFeed } from "./snapshot/prune-feed.ts";

export const CHORES: readonly Chore[] = [
  { everyMs: 5 * SECOND, run: forgetSuccessors },
  { everyMs: MINUTE, run: maintainSigningKeys },
  { everyMs: 5 * MINUTE, run: pruneFeed },
  { everyMs: HOUR / 4, run: pruneSessions },
  { everyMs: HOUR / 4, run: pruneAccounts },
  { everyMs: 5 * SECOND, run: forgetPins },
  { everyMs: HOUR / 4, run: remindOfClaims },
  ...IMPORT_CHORES,
  ...CONNECTOR_CHORES,
];

const JOBS: readonly Job<never>[] = [
  deliverMail,
  answerAccountRequest,
  ...IMPORT_JOBS,
  ...CONNECTOR_JOBS,
];

export async function declareJobs(platform: Platform): Promise<void> {
  for (const job of JOBS) await declareJob(platform, job);
}

export async function startJobs(platform: Platform): Promise<void> {
  for (const job of JOBS) {
    if (job !== deliverMail || platform.settings.smtpUrl !== "") await workOn(platform, job);
    else platform.log.warn("no --smtp-url is set, so mail stays queued until one is");
  }
}
