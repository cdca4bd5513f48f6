import type { NotifyListener } from "./notify-listener.ts";
import type { Pools } from "./pools.ts";
import { FOR_LEASES, queryAcrossTenants } from "./pools.ts";
import { sharedPoll } from "./shared-poll.ts";

/** How often to look again when no wake-up comes, as when a lease simply runs out. */
const POLL_MS = 50;

/** Times are PostgreSQL's, in milliseconds since 1970. */
interface Fleet {
  readonly epoch: string;
  readonly head: number;
  readonly now: number;
  /** Every sidecar that holds a lease has applied the feed up to here. */
  readonly acknowledged: number;
  /** The latest end among the leases that have not acknowledged the head. */
  readonly laggingUntil: number;
  /** A crash or a failover may have lost leases from the table. All of those have ended by now. */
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
  // Positions compare only within an epoch.
  if (wait.first?.epoch !== fleet.epoch) wait.first = fleet;
  const { head, laggingUntil } = wait.first;
  // It compares with the lease ends first read, not with the current ones. A renewal after that read
  // carries the change in its reply, and a sidecar that renews but never hears back would hold us for ever.
  const applied = fleet.acknowledged >= head || fleet.now >= laggingUntil;
  return (applied && fleet.lostLeasesEnded) || undefined;
}

/** Makes the function that returns once every sidecar has applied all that is committed, or has lost its lease. */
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
      const [fleet] = await queryAcrossTenants<Fleet>(
        { platform },
        "sidecar",
        READ_FLEET,
        { lease },
        FOR_LEASES,
      );
      if (fleet === undefined) throw new Error("The change feed has no head.");
      return (wait) => hasPassed(wait, fleet);
    },
  });
  return () => poll({});
}
