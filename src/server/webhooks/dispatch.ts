import { setTimeout as sleep } from "node:timers/promises";
import { type Call, runAsSystem } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/db/transactions.ts";
import { describeFailure } from "../platform/failures.ts";
import type { Platform } from "../platform/platform.ts";
import { SECOND } from "../platform/settings.ts";
import { BATCH, sendBatch } from "./send-batch.ts";

/** For retries, and in case a wake-up is lost. */
const POLL_EVERY = 5 * SECOND;
/** Applications that one replica sends to at once. */
const MAX_LANES = 200;
/** Then a lane is given up, so that a long queue cannot keep it from others. */
const TURN = 30 * SECOND;
/** After a whole batch has failed, so that a long queue does not hammer an endpoint that is down. */
const REST = 2 * SECOND;

interface Dispatcher {
  /** Each application is sent to by itself, so a slow one delays only its own events. */
  readonly lanes: Map<string, Promise<void>>;
  wakeUps: number;
  lookAgainAt: number;
}

const dispatchers = new WeakMap<Platform, Dispatcher>();

function dispatcherOf(platform: Platform): Dispatcher {
  const dispatcher = dispatchers.get(platform) ?? { lanes: new Map(), wakeUps: 0, lookAgainAt: 0 };
  dispatchers.set(platform, dispatcher);
  return dispatcher;
}

const WAITING = `
select id from applications a where enabled and exists (
  select from webhook_deliveries where application_id = a.id and state = 'pending' and next_attempt_at <= :now offset 0)
order by random() limit ${2 * MAX_LANES}`;

/** Resolves to whether it found anything to send. */
async function drain(platform: Platform, applicationId: string): Promise<boolean> {
  const { stopping: signal } = platform.jobs;
  const endOfTurn = performance.now() + TURN;
  let found = false;
  while (!signal.aborted && performance.now() < endOfTurn) {
    const { tried, delivered } = await runAsSystem(platform, "jobs", (call) =>
      sendBatch(call, applicationId),
    );
    found ||= tried > 0;
    if (tried < BATCH) break;
    if (delivered === 0) await sleep(REST, undefined, { signal }).catch(() => {});
  }
  return found;
}

async function openLanes({ platform, now }: Call): Promise<void> {
  const dispatcher = dispatcherOf(platform);
  const { lanes } = dispatcher;
  for (const { id } of await queryAcrossTenants<{ id: string }>(platform, "webhooks", WAITING, {
    now,
  })) {
    if (lanes.has(id) || lanes.size >= MAX_LANES) continue;
    const wakeUps = platform.wakeUps.count("postern_webhooks");
    const lane = drain(platform, id)
      .then((found) => {
        // A wake-up for this application was passed over while its lane was open.
        if (found || platform.wakeUps.count("postern_webhooks") !== wakeUps)
          dispatcher.lookAgainAt = 0;
      })
      .catch((error: unknown) =>
        platform.log.warn(
          { applicationId: id, failure: describeFailure(error) },
          "webhooks could not be sent",
        ),
      )
      .finally(() => lanes.delete(id));
    lanes.set(id, lane);
  }
}

/** Runs often, but reads the database only after a wake-up or a pause. It does not wait for any endpoint. */
export async function dispatchWebhooks(call: Call): Promise<void> {
  const dispatcher = dispatcherOf(call.platform);
  const wakeUps = call.platform.wakeUps.count("postern_webhooks");
  if (wakeUps === dispatcher.wakeUps && performance.now() < dispatcher.lookAgainAt) return;
  dispatcher.wakeUps = wakeUps;
  dispatcher.lookAgainAt = performance.now() + POLL_EVERY;
  await openLanes(call);
}

/** For tests: tries all that is due now, and waits for the outcomes. */
export async function sendDueWebhooks(call: Call): Promise<void> {
  const { lanes } = dispatcherOf(call.platform);
  await Promise.all(lanes.values());
  await openLanes(call);
  await Promise.all(lanes.values());
}
