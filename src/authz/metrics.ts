import type { Reason } from "../access/reasons.ts";

/** Plain numbers, so that counting costs a check nothing. */
export interface Counts {
  allowed: number;
  readonly denied: Map<Reason, number>;
  readonly streamsEnded: Map<Reason, number>;
  stale: number;
  loads: number;
  treeLoads: number;
  loadCalls: number;
  reportsDropped: number;
}

export function createCounts(): Counts {
  return {
    allowed: 0,
    denied: new Map(),
    streamsEnded: new Map(),
    stale: 0,
    loads: 0,
    treeLoads: 0,
    loadCalls: 0,
    reportsDropped: 0,
  };
}

export type ByReason = "denied" | "streamsEnded";

/** One worker's state. It survives JSON, to cross from a worker to its primary. */
export interface Status
  extends Omit<Counts, ByReason>,
    Record<ByReason, readonly (readonly [Reason, number])[]> {
  readonly openStreams: number;
  readonly ready: boolean;
  readonly leaseSeconds: number;
  readonly routesUpToDate: boolean;
  readonly cachedPrincipals: number;
  readonly cacheBytes: number;
  readonly residentBytes: number;
}
