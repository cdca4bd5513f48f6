import type { Http2ServerResponse } from "node:http2";
import type { DescMethod } from "@bufbuild/protobuf";
import {
  Code,
  ConnectError,
  type ConnectRouter,
  type ContextValues,
  createContextValues,
  type HandlerContext,
  type MethodImpl,
} from "@connectrpc/connect";
import { type ConnectNodeAdapterOptions, connectNodeAdapter } from "@connectrpc/connect-node";
import { v7 as newId } from "uuid";
import { REASON_HEADER } from "../../access/reasons.ts";
import { Health } from "../../gen/grpc/health/v1/health_pb.ts";
import type { Binding } from "../platform/handlers.ts";
import type { RequestListener } from "../platform/http/listeners.ts";
import { connectionInfoKey, REQUEST_ID_HEADER } from "../platform/http/request-metadata.ts";
import type { Platform } from "../platform/platform.ts";
import { Refusal } from "../platform/refusal.ts";
import { accessRuleOf, isForSidecars } from "./access-rule.ts";
import { fileBytesOf } from "./field-rules.ts";
import { routeHealth } from "./grpc-health.ts";
import { type GrpcStream, isPlainGrpc, serveGrpcStream } from "./grpc-stream.ts";
import { streamThroughPipeline, throughPipeline } from "./pipeline.ts";
import { routeReflection } from "./reflection.ts";
import type { ApiState } from "./services.ts";

/**
 * The size limit of a request after decompression, not counting the files in it. The largest request, a Sync with 5,000
 * sessions, is about 200 kB.
 */
const MAX_REQUEST_BYTES = 1024 * 1024;

interface TransportOptions {
  readonly platform: Platform;
  readonly state: ApiState;
  readonly bindings: readonly Binding<ApiState>[];
  /** Answers every path that is not an RPC. */
  readonly fallback: ConnectNodeAdapterOptions["fallback"];
  isReady(): Promise<boolean>;
}

/**
 * Serves the RPCs over Connect, gRPC and gRPC-Web. Throws if an RPC is declared unsafely, for example with no access
 * rule or with an unbounded field.
 */
export function createRpcListener(options: TransportOptions): RequestListener {
  const { platform, state, bindings, fallback, isReady } = options;
  const streams = new Map<string | undefined, GrpcStream>();
  const throughConnect = connectNodeAdapter({
    routes(router: ConnectRouter): void {
      const services = [...new Set(bindings.map(({ method }) => method.parent)), Health];
      routeHealth(
        router,
        services.map(({ typeName }) => typeName),
        isReady,
      );
      routeReflection(router, services);
      for (const binding of bindings) {
        const { method } = binding;
        const handle =
          method.methodKind === "unary"
            ? undefined
            : streamThroughPipeline(platform, state, binding);
        if (handle !== undefined)
          streams.set(`/${method.parent.typeName}/${method.name}`, {
            method,
            maxRequestBytes: MAX_REQUEST_BYTES,
            handle,
            prepare: setResponseHeaders,
          });
        router.rpc(
          method,
          (handle ?? throughPipeline(platform, state, binding)) as MethodImpl<DescMethod>,
          {
            // Compression shares its threads with password hashes, and would make sidecars wait for them.
            ...(isForSidecars(accessRuleOf(binding)) && {
              compressMinBytes: Number.MAX_SAFE_INTEGER,
            }),
            // JSON carries a file in base64.
            readMaxBytes:
              MAX_REQUEST_BYTES + Math.ceil((fileBytesOf(binding.method.input) * 4) / 3),
          },
        );
      }
    },
    fallback,
    readMaxBytes: MAX_REQUEST_BYTES,
    // A misspelt field would otherwise be dropped, and the call would do something else.
    jsonOptions: { ignoreUnknownFields: false },
    contextValues: contextValuesOf,
    requestGate(context: HandlerContext): void {
      setResponseHeaders(context);
      context.signal.addEventListener("abort", () => giveReason(context.signal.reason));
    },
  });
  return (request, response) => {
    const stream = streams.get(request.url);
    if (stream === undefined || !isPlainGrpc(request)) throughConnect(request, response);
    else
      void serveGrpcStream(
        stream,
        request,
        response as Http2ServerResponse,
        contextValuesOf(request),
      );
  };
}

function contextValuesOf({ socket }: Parameters<RequestListener>[0]): ContextValues {
  const peerAddress = socket.remoteAddress ?? "";
  return createContextValues().set(connectionInfoKey, { requestId: newId(), peerAddress });
}

function setResponseHeaders({ responseHeader, values }: HandlerContext): void {
  responseHeader.set(REQUEST_ID_HEADER, values.get(connectionInfoKey).requestId);
  responseHeader.set("cache-control", "no-store");
}

/**
 * Adds Postern's error reason to an error that Connect raised. Connect refuses an oversized or unreadable message
 * before the pipeline sees it. Connect aborts the call's signal with the error just before sending it, which is the
 * only chance to change the error.
 */
function giveReason(error: unknown): void {
  if (!(error instanceof ConnectError) || error.metadata.has(REASON_HEADER)) return;
  if ([Code.Canceled, Code.DeadlineExceeded, Code.NotFound].includes(error.code)) return;
  const reason = error.code === Code.ResourceExhausted ? "REQUEST_TOO_LARGE" : "INVALID_REQUEST";
  const { code, details, metadata } = new Refusal(reason).toConnectError();
  // Only the code "internal" is replaced, because gRPC requires "unimplemented" when the compression is unknown.
  Object.assign(error, { details, metadata }, error.code === Code.Internal && { code });
}
