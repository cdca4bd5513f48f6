import { APPLICATION_CHORES, APPLICATION_JOBS } from "./compliance/applications/background.ts";
import { AUDIT_CHAIN_CHORES, AUDIT_CHAIN_JOBS } from "./compliance/audit-chain/background.ts";
import { CONSENT_CHORES, CONSENT_JOBS } from "./compliance/consent/background.ts";
import { OVERSIGHT_CHORES, OVERSIGHT_JOBS } from "./compliance/oversight/background.ts";
import { recordPeriods } from "./compliance/oversight/retention/schedule.ts";
import { watchRequests } from "./compliance/requests/deadlines.ts";
import { advanceRequest, advanceRequests } from "./compliance/requests/run-steps.ts";
import { answerAccountRequest } from "./identity/account-requests.ts";
import { SSO_CHORES } from "./oauth/sso/background.ts";
import { pruneOAuth } from "./oauth/states.ts";
import { runAsSystem } from "./platform/call.ts";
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
import { forgetSuccessors } from "./session/refresh.ts";
import { pruneFeed } from "./snapshot/prune-feed.ts";

export const CHORES: readonly Chore[] = [
  { everyMs: 5 * SECOND, run: forgetSuccessors },
  { everyMs: MINUTE, run: maintainSigningKeys },
  { everyMs: 5 * MINUTE, run: pruneFeed },
  { everyMs: 5 * SECOND, run: forgetPins },
  { everyMs: HOUR / 4, run: remindOfClaims },
  { everyMs: 20 * SECOND, run: advanceRequests },
  { everyMs: MINUTE, run: watchRequests },
  ...IMPORT_CHORES,
  ...CONNECTOR_CHORES,
  { everyMs: 5 * MINUTE, run: pruneOAuth },
  ...SSO_CHORES,
  ...OVERSIGHT_CHORES,
  ...AUDIT_CHAIN_CHORES,
  ...CONSENT_CHORES,
  ...APPLICATION_CHORES,
];

const JOBS: readonly Job<never>[] = [
  deliverMail,
  answerAccountRequest,
  ...IMPORT_JOBS,
  ...CONNECTOR_JOBS,
  advanceRequest,
  ...OVERSIGHT_JOBS,
  ...AUDIT_CHAIN_JOBS,
  ...CONSENT_JOBS,
  ...APPLICATION_JOBS,
];

export async function declareJobs(platform: Platform): Promise<void> {
  for (const job of JOBS) await declareJob(platform, job);
}

export async function startJobs(platform: Platform): Promise<void> {
  await runAsSystem(platform, "jobs", recordPeriods);
  for (const job of JOBS) {
    if (job !== deliverMail || platform.settings.smtpUrl !== "") await workOn(platform, job);
    else platform.log.warn("no --smtp-url is set, so mail stays queued until one is");
  }
}
