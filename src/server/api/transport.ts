import type { EventEmitter } from "node:events";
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
import { REASON_HEADER } from "../../access/reasons.ts";
import { Health } from "../../gen/grpc/health/v1/health_pb.ts";
import type { Binding } from "../platform/handlers.ts";
import { cutOff, type RequestListener } from "../platform/http/listeners.ts";
import { connectionInfoKey, REQUEST_ID_HEADER } from "../platform/http/request-metadata.ts";
import { newId } from "../platform/ids.ts";
import type { Platform } from "../platform/platform.ts";
import { Refusal } from "../platform/refusal.ts";
import { sharedLimiter } from "../platform/shared-limiter.ts";
import { accessRuleOf, isForSidecars } from "./access-rule.ts";
import { fileBytesOf } from "./field-rules.ts";
import { routeHealth } from "./grpc-health.ts";
import { type GrpcStream, isPlainGrpc, serveGrpcStream } from "./grpc-stream.ts";
import { LimitedJsonDecoder } from "./json-limits.ts";
import { streamThroughPipeline, throughPipeline, type UnaryPipeline } from "./pipeline.ts";
import { routeReflection } from "./reflection.ts";
import type { ApiState } from "./services.ts";

/**
 * The size limit of a request after decompression, not counting the files in it. The largest request, a Sync with 5,000
 * sessions, is about 200 kB.
 */
const MAX_REQUEST_BYTES = 1024 * 1024;

/** How many files one server receives and works on at once, in all and for one tenant. Others wait unread. */
const MAX_UPLOADS = 8;
const MAX_UPLOADS_EACH = 2;

const JSON_OPTIONS = {
  // A misspelt field would otherwise be dropped, and the call would do something else.
  ignoreUnknownFields: false,
  textDecoder: new LimitedJsonDecoder(),
};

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
  const pipelines = new Map<DescMethod, UnaryPipeline>();
  const uploads = sharedLimiter(MAX_UPLOADS, MAX_UPLOADS_EACH);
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
        else pipelines.set(method, throughPipeline(platform, state, binding, uploads));
        router.rpc(method, (handle ?? pipelines.get(method)?.handle) as MethodImpl<DescMethod>, {
          // Compression shares its threads with password hashes, and would make sidecars wait for them.
          ...(isForSidecars(accessRuleOf(binding)) && {
            compressMinBytes: Number.MAX_SAFE_INTEGER,
          }),
          // JSON carries a file in base64.
          readMaxBytes: MAX_REQUEST_BYTES + Math.ceil((fileBytesOf(binding.method.input) * 4) / 3),
        });
      }
    },
    fallback,
    readMaxBytes: MAX_REQUEST_BYTES,

    jsonOptions: JSON_OPTIONS,
    binaryOptions: { readUnknownFields: false },
    contextValues: contextValuesOf,
    async requestGate(context: HandlerContext): Promise<void> {
      setResponseHeaders(context);
      watchEnd(context);
      await pipelines.get(context.method)?.beforeBody(context);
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

function contextValuesOf(request: Parameters<RequestListener>[0]): ContextValues {
  let timer: NodeJS.Timeout | undefined;
  function setBodyDeadline(ms: number): void {
    if (request.complete) return;
    if (timer === undefined) (request as EventEmitter).once("close", () => clearTimeout(timer));
    clearTimeout(timer);
    timer = setTimeout(() => request.complete || cutOff(request), ms).unref();
  }
  const peerAddress = request.socket.remoteAddress ?? "";
  return createContextValues().set(connectionInfoKey, {
    requestId: newId(),
    peerAddress,
    setBodyDeadline,
  });
}

function setResponseHeaders({ responseHeader, values }: HandlerContext): void {
  responseHeader.set(REQUEST_ID_HEADER, values.get(connectionInfoKey).requestId);
  responseHeader.set("cache-control", "no-store");
}

/** Connect aborts each call's signal when the call ends. Without a reason, Node would build an exception with a stack trace each time. */
const ANSWERED = new Error("The call has been answered.");

function watchEnd(context: HandlerContext): void {
  const { abort } = context as HandlerContext & { abort(reason?: unknown): void };
  Object.assign(context, {
    abort(reason: unknown = ANSWERED): void {
      giveReason(reason);
      abort(reason);
    },
  });
}

/**
 * Adds Postern's error reason to an error that Connect raised. Connect refuses an oversized or unreadable message
 * before the pipeline sees it. Connect aborts the call with the error just before sending it, which is the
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
