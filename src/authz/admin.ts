import { createServer } from "node:http";
import { Counter, Gauge, Registry } from "prom-client";
import { adminListener } from "../net/admin.ts";
import { type Address, type Listening, listen } from "../net/listen.ts";
import type { ByReason, Status } from "./metrics.ts";
import type { Sidecar } from "./sidecar.ts";

const METRICS: readonly [
  type: typeof Counter | typeof Gauge,
  name: string,
  help: string,
  field: Exclude<keyof Status, ByReason>,
][] = [
  [Counter, "allowed_total", "Checks that were allowed.", "allowed"],
  [
    Counter,
    "stale_allowed_total",
    "Checks that were allowed without a lease, outside the revocation promise.",
    "stale",
  ],
  [Counter, "loads_total", "Snapshots of credentials asked of the server.", "loads"],
  [Counter, "tree_loads_total", "Org trees asked of the server.", "treeLoads"],
  [Counter, "load_calls_total", "Calls that carried those loads.", "loadCalls"],
  [
    Counter,
    "access_reports_dropped_total",
    "Decisions that found no room on their way to the access log.",
    "reportsDropped",
  ],
  [Gauge, "ready", "1 while the worker holds a lease and is not stopping.", "ready"],
  [Gauge, "lease_remaining_seconds", "What is left of the lease.", "leaseSeconds"],
  [
    Gauge,
    "routes_up_to_date",
    "0 while the route file is wrong and older rules are in force.",
    "routesUpToDate",
  ],
  [Gauge, "open_streams", "Streams that would be ended by a revocation.", "openStreams"],
  [Gauge, "cached_credentials", "Credentials in the cache.", "cachedPrincipals"],
  [Gauge, "cache_bytes", "The cache's estimate of its own size.", "cacheBytes"],
  [Gauge, "resident_bytes", "The worker's resident memory.", "residentBytes"],
];

const BY_REASON: readonly [name: string, help: string, field: ByReason][] = [
  ["denied_total", "Checks that were denied.", "denied"],
  ["streams_ended_total", "Streams that the sidecar ended.", "streamsEnded"],
];

function render(workers: readonly (Status | undefined)[]): Promise<string> {
  const registry = new Registry();
  const common = (name: string, help: string) => ({
    name: `postern_authz_${name}`,
    help,
    registers: [registry],
  });
  for (const [Metric, name, help, field] of METRICS) {
    const metric = new Metric({ ...common(name, help), labelNames: ["worker"] });
    for (const [worker, status] of workers.entries())
      if (status) metric.inc({ worker }, Number(status[field]));
  }
  for (const [name, help, field] of BY_REASON) {
    const counter = new Counter({ ...common(name, help), labelNames: ["worker", "reason"] });
    for (const [worker, status] of workers.entries())
      for (const [reason, count] of status?.[field] ?? []) counter.inc({ worker, reason }, count);
  }
  return registry.metrics();
}

/** Serves health, readiness and metrics. Until it has a sidecar to watch, it is alive and not ready. */
export async function serveAdmin(
  address: Address,
): Promise<Listening & { watch(sidecar: Sidecar): void }> {
  let watched: Sidecar | undefined;
  const workers = async (): Promise<readonly (Status | undefined)[]> =>
    (await watched?.status()) ?? [undefined];
  const server = createServer(
    adminListener({
      isReady: async () => (await workers()).every((status) => status?.ready),
      metrics: async () => render(await workers()),
    }),
  );
  return {
    ...(await listen(server, address)),
    watch(sidecar: Sidecar): void {
      watched = sidecar;
    },
  };
}
