import { pino } from "pino";
import { type AccessReports, clientAddress } from "./access-reports.ts";
import { STALE_HEADER } from "./check.ts";
import type { Clocks } from "./clocks.ts";
import type { Decision } from "./decision.ts";
import type { Counts } from "./metrics.ts";
import type { ProxiedRequest } from "./proxied-request.ts";

/** Lines beyond this are dropped, so that a slow reader of the log cannot hold up checks. */
const MAX_LOG_BUFFER = 4 * 1024 * 1024;

export type DecisionLog = "off" | "denials" | "all";

interface ObserverOptions {
  readonly counts: Counts;
  readonly reports: AccessReports;
  readonly decisionLog: DecisionLog;
  readonly trustedHops: number;
  readonly serveStaleFor: number;
  readonly clocks: Clocks;
}

/** What follows each decision: its count, its report to the access log, and its line in the decision log. */
export function createObserver(
  options: ObserverOptions,
): (request: ProxiedRequest, decision: Decision) => void {
  const { counts, reports, decisionLog, trustedHops, serveStaleFor, clocks } = options;
  const log =
    decisionLog === "off"
      ? undefined
      : pino({ base: null }, pino.destination({ fd: 1, sync: false, maxLength: MAX_LOG_BUFFER }));

  return (request, decision) => {
    const { reason, route, principal } = decision;
    if (reason === undefined) counts.allowed += 1;
    else counts.denied.set(reason, (counts.denied.get(reason) ?? 0) + 1);
    if (serveStaleFor > 0 && decision.headers.includes(STALE_HEADER)) counts.stale += 1;

    if (principal?.watched) reports.sight(request, principal, decision.outside);
    const reported = reason !== undefined || route?.audit || principal?.impersonatorId;
    if (reported && !reports.add(request, decision, clocks.wall())) counts.reportsDropped += 1;
    if (log === undefined || (reason === undefined && decisionLog === "denials")) return;
    log.info({
      allowed: reason === undefined,
      reason,
      method: request.method,
      host: request.host,
      rule: route?.label,
      line: route?.line,
      user: principal?.userId,
      tenant: principal?.tenantId,
      impersonator: principal?.impersonatorId || undefined,
      address: clientAddress(request, trustedHops),
      requestId: request.header("x-request-id"),
    });
  };
}
