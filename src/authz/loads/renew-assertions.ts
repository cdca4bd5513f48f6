import { RENEWAL_TICK_MS } from "../cache/assertions.ts";
import type { Replica } from "../replica.ts";
import { Waiter } from "./demand.ts";
import type { LoadSnapshot } from "./load-snapshot.ts";

/** Replaces assertions that are in use before any check has to wait for that. Returns what stops it. */
export function renewAssertions(
  { assertions, lease, clocks }: Replica,
  load: LoadSnapshot,
  timeoutMs: number,
): () => void {
  const sidecar = { closed: false };
  const timer = setInterval(() => {
    const due = assertions.takeDueRenewals(clocks.wall());
    if (!lease.isHeld()) return;
    for (const { principal, request } of due) {
      const miss = { token: principal.token, assertion: request, reload: true };
      void load(miss, new Waiter(sidecar, timeoutMs));
    }
  }, RENEWAL_TICK_MS);
  return () => {
    sidecar.closed = true;
    clearInterval(timer);
  };
}
