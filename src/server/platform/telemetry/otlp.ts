import { ROOT_CONTEXT, type Span, type SpanOptions, trace } from "@opentelemetry/api";
import { parseTraceParent } from "@opentelemetry/core";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-http";
import { resourceFromAttributes } from "@opentelemetry/resources";
import {
  BatchSpanProcessor,
  ParentBasedSampler,
  TraceIdRatioBasedSampler,
  TracerProvider,
} from "@opentelemetry/sdk-trace";
import { SECOND, type Settings } from "../settings.ts";

/** Sends spans to a collector in batches. While the collector is unreachable, spans are dropped and no call waits. */
export function exportSpans({ otlpUrl, tracePercent }: Settings): {
  start(name: string, parent: Span | string, options?: SpanOptions): Span;
  close(): Promise<void>;
} {
  const url = `${otlpUrl.replace(/\/(v1\/traces)?$/, "")}/v1/traces`;
  const provider = new TracerProvider({
    resource: resourceFromAttributes({
      "service.name": process.env.OTEL_SERVICE_NAME ?? "postern",
    }),
    sampler: new ParentBasedSampler({ root: new TraceIdRatioBasedSampler(tracePercent / 100) }),
    spanProcessors: [
      new BatchSpanProcessor({
        exporter: new OTLPTraceExporter({ url, timeoutMillis: 3 * SECOND }),
      }),
    ],
  });
  const tracer = provider.getTracer("postern");
  return {
    start(name, parent, options) {
      const above = typeof parent === "string" ? parseTraceParent(parent) : parent.spanContext();
      const context =
        above &&
        trace.setSpanContext(ROOT_CONTEXT, { ...above, isRemote: typeof parent === "string" });
      return tracer.startSpan(name, options, context ?? ROOT_CONTEXT);
    },
    close: () => provider.shutdown().catch(() => {}),
  };
}
