import type { NotifyListener } from "./notify-listener.ts";
import { FOR_LEASES, type Pools, queryFeed } from "./pools.ts";
import { sharedPoll } from "./shared-poll.ts";

/** How often to read the leases again when no notification comes, as when a lease simply expires. */
const POLL_MS = 50;

/**
 * The state of the change feed and of all sidecars' leases. Times come from PostgreSQL's clock, in milliseconds since
 * 1970.
 */
interface Fleet {
  readonly epoch: string;
  readonly head: number;
  readonly now: number;
  /** Every sidecar that holds a lease has applied the feed up to here. */
  readonly acknowledged: number;
  /** The latest expiry among the leases whose sidecars have not acknowledged the head of the feed. */
  readonly laggingUntil: number;
  /**
   * A database crash or failover may have lost rows of the leases table. This is true once any such lease must have
   * expired.
   */
  readonly lostLeasesEnded: boolean;
}

const READ_FLEET = `
  select notice_recovery();
  select epoch, head::float8, unix_ms(now) as now,
    coalesce(acknowledged, head)::float8 as acknowledged,
    coalesce(unix_ms(lagging_until) + 1, 0) as "laggingUntil",
    recovered_at + greatest(longest_ms, :lease) * interval '1 millisecond' <= now as "lostLeasesEnded"
  from change_feed, feed_recovery, statement_timestamp() now, lateral (
    select min(acknowledged) filter (where expires_at > now and not released) as acknowledged,
      max(expires_at) filter (where acknowledged < head and not released) as lagging_until,
      max(duration_ms) as longest_ms
    from leases) fleet`;

interface Wait {
  /** The fleet as it was first read after the caller's commit. */
  first?: Fleet;
}

function hasPassed(wait: Wait, fleet: Fleet): true | undefined {
  // Feed positions can be compared only within one epoch, so a new epoch starts the wait again.
  if (wait.first?.epoch !== fleet.epoch) wait.first = fleet;
  const { head, laggingUntil } = wait.first;
  // The deadline is the lease expiry from the first read, not the current one. A renewal after that read carries the
  // change in its reply. With the current expiry, a sidecar that keeps renewing but never gets the replies would block
  // this call for ever.
  const applied = fleet.acknowledged >= head || fleet.now >= laggingUntil;
  return (applied && fleet.lostLeasesEnded) || undefined;
}

/** Makes the function that resolves once every sidecar has applied all committed changes, or has lost its lease. */
export function createBarrier(
  platform: Pools,
  notifyListener: NotifyListener,
): () => Promise<unknown> {
  const { lease } = platform.settings;
  const poll = sharedPoll<Wait, true>({
    notifyListener,
    channel: "postern_acknowledgements",
    everyMs: POLL_MS,
    isUrgent: ({ first }) => first === undefined,
    async read() {
      const fleet = await queryFeed<Fleet>({ platform }, READ_FLEET, { lease }, FOR_LEASES);
      return (wait) => hasPassed(wait, fleet);
    },
  });
  return () => poll({});
}
