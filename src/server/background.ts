import { pruneWebhooks } from "./compliance/applications/delivery-log.ts";
import { dispatchWebhooks } from "./compliance/applications/dispatch.ts";
import { signHeads } from "./compliance/audit-chain/checkpoints.ts";
import { extendChains } from "./compliance/audit-chain/extend.ts";
import { patrolChains } from "./compliance/audit-chain/patrol.ts";
import { passChildDeadlines } from "./compliance/consent/child-states.ts";
import { OVERSIGHT_CHORES, OVERSIGHT_JOBS } from "./compliance/oversight/background.ts";
import { recordPeriods } from "./compliance/oversight/retention/schedule.ts";
import { watchRequests } from "./compliance/requests/deadlines.ts";
import { advanceRequest, advanceRequests } from "./compliance/requests/run-steps.ts";
import { answerAccountRequest } from "./identity/account-requests.ts";
import { refreshMetadata } from "./oauth/sso/refresh-metadata.ts";
import { pruneTrips } from "./oauth/sso/trips.ts";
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
import { importRoster, tendImports } from "./roster/imports/run-import.ts";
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
