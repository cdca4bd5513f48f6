import pLimit from "p-limit";
import { alertStaff } from "../notifications/alert-staff.ts";
import { audit } from "../platform/audit/audit.ts";
import type { Call } from "../platform/call.ts";
import type { CrossTenantTx, TenantTx } from "../platform/db/transactions.ts";
import { acrossTenants, inScope } from "../platform/db/transactions.ts";
import { type ClaimColumn, claimedAt, takeClaims } from "../platform/jobs/claims.ts";
import { HOUR, MINUTE, SECOND } from "../platform/settings.ts";
import { after } from "../platform/time.ts";
import { Application, type DeliveryState, type WebhookError } from "../schema/tables/webhooks.ts";
import { RETRIED_FOREVER, TEST_EVENT } from "./event-types.ts";
import { type Message, signedPost } from "./signed-post.ts";

export const BATCH = 16;
/** The most concurrent requests from one replica to one application. */
const CONNECTIONS = 4;
const LIMITS = { timeoutMs: 10 * SECOND, maxBytes: 2 ** 20 };
/** A claim lasts longer than a batch can take, so it needs no renewal. */
const CLAIMS: ClaimColumn = {
  table: "webhook_deliveries",
  column: "next_attempt_at",
  lastsMs: 2 * MINUTE,
};
/** The waits between attempts, which add up to about three days. */
const WAITS = [
  5 * SECOND,
  MINUTE,
  5 * MINUTE,
  30 * MINUTE,
  ...[1, 2, 4, 6, 12, 12, 12, 12, 12].map((hours) => hours * HOUR),
];
const LONGEST_ENDLESS_RETRY = HOUR;
const ALERT_AFTER = HOUR;

interface Claimed extends Message {
  readonly attempts: number;
}

interface Result {
  readonly id: string;
  readonly state: DeliveryState;
  readonly status: number;
  readonly error: WebhookError | null;
  readonly next: Date;
}

/** Timestamps have microseconds, so that a receiver can order two changes to the same object. */
const IN_MICROSECONDS = 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"';

const DUE = {
  where: "application_id = :applicationId and state = 'pending' and next_attempt_at <= :lapsed",
  limit: BATCH,
  returning:
    "id, type, data, attempts, to_char(occurred_at at time zone 'UTC', :format) as timestamp",
};

/**
 * Records the results of a batch. A delivery that was replayed or claimed by another worker meanwhile has a different
 * `next_attempt_at`, and is left alone.
 */
const RECORD = `
update webhook_deliveries d set state = r.state, attempts = attempts + 1, last_status = r.status, last_error = r.error,
  last_attempt_at = :now, next_attempt_at = r.next
from json_to_recordset(:results) as r (id uuid, state text, status integer, error text, next timestamptz)
where d.id = r.id and d.state = 'pending' and next_attempt_at = :until`;

/** Returns how long to wait before the next attempt, or undefined if no attempt is left. */
function waitAfter({ type, attempts }: Claimed): number | undefined {
  if (type === TEST_EVENT) return undefined;
  const wait = WAITS[attempts];
  return RETRIED_FOREVER.includes(type) ? Math.min(wait ?? Infinity, LONGEST_ENDLESS_RETRY) : wait;
}

async function attempt(
  { platform }: Call,
  application: Application,
  delivery: Claimed,
): Promise<Result> {
  const { status, error } = await signedPost(platform, application, delivery, LIMITS);
  const wait = waitAfter(delivery);
  const state = error === null ? "delivered" : wait === undefined ? "failed" : "pending";
  return { id: delivery.id, state, status, error, next: after(platform.clock(), wait ?? 0) };
}

/**
 * Tracks since when an application has been failing. After an hour of failures it writes one audit event and, for a
 * shared application, alerts the staff. A successful delivery resets this.
 */
async function noteHealth(
  tx: TenantTx | CrossTenantTx,
  { id, name, tenantId = null }: Application,
  up: boolean,
): Promise<void> {
  const { em, now } = tx;
  if (up) {
    await em.nativeUpdate(
      Application,
      { id, failingSince: { $ne: null } },
      { failingSince: null, alerted: false },
    );
    return;
  }
  await em.nativeUpdate(Application, { id, failingSince: null }, { failingSince: now });
  const lasting = { id, alerted: false, failingSince: { $lte: after(now, -ALERT_AFTER) } };
  if ((await em.nativeUpdate(Application, lasting, { alerted: true })) === 0) return;
  await audit(tx, "application.failing", id, { tenantId, after: { name } });
  if (tx.crossTenant)
    await alertStaff(
      tx,
      "application_failing",
      "A shared application is not taking its events",
      `Every delivery to ${name} has failed for an hour or more.`,
      "/console/shared-applications",
    );
}

/** The tenant is null for a shared application. */
export type Recipient = { readonly id: string; readonly tenantId: string | null };

/** Sends the next batch of an application's due deliveries. No database connection is held during the requests. */
export async function sendBatch(
  call: Call,
  { id: applicationId, tenantId }: Recipient,
): Promise<{ tried: number; delivered: number }> {
  const { now, platform } = call;
  const asOwner = <T>(at: Date, work: (tx: TenantTx | CrossTenantTx) => Promise<T>): Promise<T> =>
    tenantId === null
      ? acrossTenants({ ...call, now: at }, "installation", work)
      : inScope({ ...call, now: at }, { tenantId }, work);
  const until = claimedAt(CLAIMS, now);
  const { application, claimed } = await asOwner(now, async (tx) => {
    const application = await tx.em.findOne(Application, { id: applicationId, enabled: true });
    return {
      application,
      claimed: application
        ? await takeClaims<Claimed>(tx, CLAIMS, {
            ...DUE,
            parameters: { applicationId, format: IN_MICROSECONDS },
          })
        : [],
    };
  });
  if (application === null || claimed.length === 0) return { tried: 0, delivered: 0 };

  // An event may tell of a revocation, which must hold at every sidecar by the time that anyone hears of it.
  await platform.waitForSidecars();
  const limit = pLimit(CONNECTIONS);
  const settled = await Promise.allSettled(
    claimed.map((each) => limit(() => attempt(call, application, each))),
  );
  const results = settled.flatMap((each) => (each.status === "fulfilled" ? [each.value] : []));
  const delivered = results.filter(({ error }) => error === null).length;
  await asOwner(platform.clock(), async (tx) => {
    // The application's row is locked before its deliveries. Deleting the application locks them in the same order,
    // so the two cannot deadlock.
    await tx.em.execute("select from applications where id = ? for key share", [applicationId]);
    await tx.em.execute(RECORD, { results: JSON.stringify(results), now: tx.now, until });
    if (results.length > 0) await noteHealth(tx, application, delivered > 0);
  });
  const broken = settled.find((each) => each.status === "rejected");
  if (broken && !platform.jobs.stopping.aborted) throw broken.reason;
  return { tried: results.length, delivered };
}
