import type { EventEmitter } from "node:events";
import { type Span, SpanKind, SpanStatusCode } from "@opentelemetry/api";
import type { Platform } from "../platform.ts";
import { Refusal } from "../refusal.ts";
import { SECOND } from "../settings.ts";
import type { RequestListener } from "./listeners.ts";
import { REQUEST_ID_HEADER, requestIdOf } from "./request-metadata.ts";

/**
 * How many times `--max-calls` may be running when a call of each rank is still let in. Under load,
 * people can still be signed out. Each RPC of the sidecars is counted by itself, so a fleet's streams
 * take no room from people's calls, and a storm of loads none from the leases.
 */
const HEADROOM = { ordinary: 1, revoking: 2, sidecar: 8 };
export type Priority = keyof typeof HEADROOM;

/** These requests hold a place while their body arrives. */
const BODY_DEADLINE = 10 * SECOND;

const OUR_FAULTS = ["INTERNAL", "UNAVAILABLE", "OVERLOADED"];

export interface Arrival {
  readonly rpc: string;
  readonly rank: Priority;
  readonly requestId: string;
  readonly traceparent: string;
}

export interface LoadSlot {
  /** Set if the server is too busy. The call must be answered with it at once. */
  readonly refusal: Refusal | undefined;
  readonly span: Span | undefined;
  /** Counts, logs and traces the outcome: OK, or a reason. */
  finish(reason: string, details?: { cause?: string | undefined; crossTenant?: string[] }): void;
}

export function takeLoadSlot(
  platform: Platform,
  { rpc, rank, requestId, traceparent }: Arrival,
): LoadSlot {
  const { log, metrics, settings, sidecarLoad } = platform;
  const load = rank === "sidecar" ? (sidecarLoad.get(rpc) ?? { calls: 0 }) : platform.load;
  if (rank === "sidecar") sidecarLoad.set(rpc, load);
  const startedAt = performance.now();
  const shed = load.calls >= settings.maxCalls * HEADROOM[rank];
  if (!shed) load.calls += 1;
  // A sidecar asks several times a second, whether or not anyone is using it.
  const span =
    rank === "sidecar" && traceparent === ""
      ? undefined
      : platform.tracing?.start(rpc, traceparent, { kind: SpanKind.SERVER });
  return {
    // Spread, so that those who were turned away together do not come back together.
    refusal: shed
      ? new Refusal("OVERLOADED", { retryAfterMs: Math.round(SECOND * (1 + 2 * Math.random())) })
      : undefined,
    span,
    finish(reason, details): void {
      if (!shed) load.calls -= 1;
      const ms = performance.now() - startedAt;
      metrics.calls.inc({ rpc, reason });
      metrics.callSeconds.observe({ rpc }, ms / SECOND);
      const traceId = span?.isRecording() ? span.spanContext().traceId : undefined;
      const line = { rpc, requestId, traceId, ms: Math.round(ms), ...details };
      if (reason === "OK") log[rank === "sidecar" ? "trace" : "debug"](line, "call answered");
      else log.info({ ...line, reason }, "call refused");
      span?.setAttributes({ "postern.request_id": requestId, "postern.reason": reason });
      if (OUR_FAULTS.includes(reason)) span?.setStatus({ code: SpanStatusCode.ERROR });
      span?.end();
    },
  };
}

/** The same for paths that are no RPC, which are all counted under `name`. */
export function withLoadShedding(
  platform: Platform,
  name: string,
  listener: RequestListener,
): RequestListener {
  return (request, response) => {
    const requestId = requestIdOf(request);
    const traceparent = `${request.headers.traceparent ?? ""}`;
    const { refusal, finish } = takeLoadSlot(platform, {
      rpc: name,
      rank: "ordinary",
      requestId,
      traceparent,
    });
    response.setHeader(REQUEST_ID_HEADER, requestId);
    const deadline = setTimeout(() => request.complete || request.destroy(), BODY_DEADLINE);
    // A pipelined response that is still queued when its connection goes never closes.
    const gone: EventEmitter[] = "stream" in request ? [response] : [response, request.socket];
    const done = (): void => {
      // One close can bring on the other.
      if (gone.length === 0) return;
      clearTimeout(deadline);
      for (const each of gone.splice(0)) each.off("close", done);
      const { statusCode: status } = response;
      finish(
        refusal?.reason ?? (status < 400 ? "OK" : status < 500 ? `HTTP_${status}` : "UNAVAILABLE"),
      );
    };
    for (const each of gone) each.setMaxListeners(0).on("close", done);
    if (refusal) answerUnavailable(response, refusal);
    else listener(request, response);
  };
}

/** In the form that OAuth clients read. */
export function answerUnavailable(
  response: Parameters<RequestListener>[1],
  { reason, message, options }: Refusal,
): void {
  response.writeHead(reason === "RATE_LIMITED" ? 429 : 503, {
    "content-type": "application/json",
    "access-control-allow-origin": "*",
    "retry-after": `${Math.ceil((options.retryAfterMs ?? SECOND) / SECOND)}`,
  });
  response.end(JSON.stringify({ error: "temporarily_unavailable", error_description: message }));
}
