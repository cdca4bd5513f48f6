import { patrolChains } from "./compliance/audit-chain/background-verification.ts";
import { signHeads } from "./compliance/audit-chain/checkpoints.ts";
import { extendChains } from "./compliance/audit-chain/extend.ts";
import { OVERSIGHT_CHORES, OVERSIGHT_JOBS } from "./compliance/background.ts";
import { passChildDeadlines } from "./compliance/consent/child-states.ts";
import { watchRequests } from "./compliance/requests/deadlines.ts";
import { advanceRequest, advanceRequests } from "./compliance/requests/run-steps.ts";
import { recordPeriods } from "./compliance/retention/schedule.ts";
import { refreshMetadata } from "./federation/refresh-metadata.ts";
import { pruneTrips } from "./federation/sso-state.ts";
import { answerAccountRequest } from "./identity/accounts/account-requests.ts";
import { CONNECTOR_CHORES, CONNECTOR_JOBS } from "./imports/connectors/background.ts";
import { importRoster, tendImports } from "./imports/run-import.ts";
import { pruneOAuth } from "./oauth/states.ts";
import { runAsSystem } from "./platform/call.ts";
import { declareJob, type Job, workOn } from "./platform/jobs/queue.ts";
import type { Chore } from "./platform/jobs/scheduler.ts";
import { maintainSigningKeys } from "./platform/keys/key-rotation.ts";
import { deliverMail } from "./platform/messaging/mail.ts";
import type { Platform } from "./platform/platform.ts";
import { HOUR, MINUTE, SECOND } from "./platform/settings.ts";
import { remindOfClaims } from "./school/guardians/manage.ts";
import { forgetPins } from "./school/pupils/pins.ts";
import { forgetSuccessors } from "./session/refresh.ts";
import { pruneFeed } from "./snapshot/prune-feed.ts";
import { pruneWebhooks } from "./webhooks/delivery-log.ts";
import { dispatchWebhooks } from "./webhooks/dispatch.ts";

export const CHORES: readonly Chore[] = [
  { everyMs: 5 * SECOND, run: forgetSuccessors },
  { everyMs: MINUTE, run: maintainSigningKeys },
  { everyMs: 5 * MINUTE, run: pruneFeed },
  { everyMs: 5 * SECOND, run: forgetPins },
  { everyMs: HOUR / 4, run: remindOfClaims },
  { everyMs: 20 * SECOND, run: advanceRequests },
  { everyMs: MINUTE, run: watchRequests },
  { everyMs: 15 * SECOND, run: tendImports },
  ...CONNECTOR_CHORES,
  { everyMs: 5 * MINUTE, run: pruneOAuth },
  { everyMs: MINUTE, run: refreshMetadata },
  { everyMs: 10 * MINUTE, run: pruneTrips },
  ...OVERSIGHT_CHORES,
  { name: "linkEvents", everyMs: 2 * SECOND, run: (call) => extendChains(call, { wait: false }) },
  { everyMs: 5 * MINUTE, run: signHeads },
  { everyMs: MINUTE, run: patrolChains },
  { everyMs: MINUTE, run: passChildDeadlines },
  { everyMs: SECOND / 4, run: dispatchWebhooks },
  { everyMs: HOUR / 4, run: pruneWebhooks },
];

const JOBS: readonly Job<never>[] = [
  deliverMail,
  answerAccountRequest,
  importRoster,
  ...CONNECTOR_JOBS,
  advanceRequest,
  ...OVERSIGHT_JOBS,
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
