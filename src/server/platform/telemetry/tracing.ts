import { type Span, type SpanOptions, SpanStatusCode } from "@opentelemetry/api";
import { Refusal } from "../refusal.ts";
import type { Settings } from "../settings.ts";

/** Spans carry the names of calls, request ids and reasons, and nothing that a caller sent. */
export interface Tracing {
  /** The parent is one of our spans, or a caller's `traceparent` header. */
  start(name: string, parent: Span | string, options?: SpanOptions): Span;
  close(): Promise<void>;
}

export async function openTracing(settings: Settings): Promise<Tracing | undefined> {
  if (settings.otlpUrl === "") return undefined;
  return (await import("./otlp.ts")).exportSpans(settings);
}

/** Runs a step of a call in a child span, if the call is being traced. */
export function traced<T>(
  {
    platform,
    metadata,
  }: { platform: { tracing: Tracing | undefined }; metadata: { span?: Span | undefined } },
  name: string,
  work: () => Promise<T>,
): Promise<T> {
  const span = metadata.span && platform.tracing?.start(name, metadata.span);
  return span ? endWith(span, work()) : work();
}

export async function endWith<T>(span: Span | undefined, outcome: Promise<T>): Promise<T> {
  try {
    return await outcome;
  } catch (error) {
    if (!(error instanceof Refusal)) span?.setStatus({ code: SpanStatusCode.ERROR });
    throw error;
  } finally {
    span?.end();
  }
}
