// Envoy's ext_proc filter keeps one idle gRPC call open for as long as a request lives, and ends the
// request when the sidecar says so or the call breaks. No payload passes through the sidecar.
import { create, fromBinary, type MessageInitShape, toBinary } from "@bufbuild/protobuf";
import { Code } from "@connectrpc/connect";
import { REASONS, type Reason } from "../../access/reasons.ts";
import {
  type ProcessingRequest,
  ProcessingRequestSchema,
  ProcessingResponseSchema,
} from "../../gen/envoy/service/ext_proc/v3/external_processor_pb.ts";
import { formsOf } from "../denial.ts";
import type { OpenStreams, ProxiedStream } from "../streams/open-streams.ts";
import { readTicket } from "../streams/ticket.ts";
import { TICKET_KEY } from "./check-response.ts";
import type { StreamingCall, StreamingMethod, StreamListener } from "./grpc.ts";

const EXT_AUTHZ_FILTER = "envoy.filters.http.ext_authz";
/** Envoy confirms a cut within milliseconds, unless it is stuck itself. */
const CONFIRM_MS = 1000;

type Step = NonNullable<ProcessingRequest["step"]["case"]>;

const encode = (step: MessageInitShape<typeof ProcessingResponseSchema>["step"]): string =>
  Buffer.from(
    toBinary(ProcessingResponseSchema, create(ProcessingResponseSchema, { step })),
  ).toString("latin1");

const goOn = (step: Step): string => encode({ case: step, value: {} });

function endWith(reason: Reason): string {
  const { status, headers, body } = formsOf(reason).json;
  const setHeaders = headers.map(([key, value]) => ({
    header: { key, rawValue: Buffer.from(value) },
    appendAction: 2,
  }));
  return encode({
    case: "immediateResponse",
    value: {
      status: { code: status },
      headers: { setHeaders },
      body: Buffer.from(body),
      details: `postern_${reason.toLowerCase()}`,
      grpcStatus: { status: REASONS[reason][0] },
    },
  });
}

class WatchCall implements StreamListener, ProxiedStream {
  readonly #call: StreamingCall;
  readonly #streams: OpenStreams;
  /** The step at which Envoy has paused the request, until the stream is admitted. */
  #firstStep: Step | undefined;
  #forget: (() => void) | undefined;
  #confirm: (() => void) | undefined;

  constructor(call: StreamingCall, streams: OpenStreams) {
    this.#call = call;
    this.#streams = streams;
  }

  get closed(): boolean {
    return this.#call.closed;
  }

  onMessage(bytes: Buffer, start: number, end: number): void {
    if (this.#confirm !== undefined) return;
    const request = decode(bytes.subarray(start, end));
    const step = request?.step.case;
    if (step === undefined) this.#close(Code.InvalidArgument);
    else if (this.#firstStep !== undefined) this.#call.send(goOn(step));
    else
      this.#start(step, request?.metadataContext?.filterMetadata[EXT_AUTHZ_FILTER]?.[TICKET_KEY]);
  }

  onEnd(): void {
    this.#close(undefined);
  }

  onAbort(): void {
    this.#close(undefined);
  }

  admit(): void {
    if (this.#firstStep !== undefined) this.#call.send(goOn(this.#firstStep));
  }

  /** Envoy closes the call once it has ended the request, which is the confirmation. */
  cut(reason: Reason): Promise<void> {
    if (this.closed) return Promise.resolve();
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(() => this.#close(Code.Unavailable), CONFIRM_MS);
    this.#confirm = resolve;
    this.#call.send(endWith(reason));
    return promise.then(() => clearTimeout(timer));
  }

  #start(step: Step, text: unknown): void {
    this.#firstStep = step;
    const ticket = typeof text === "string" ? readTicket(text) : undefined;
    if (ticket === undefined) void this.cut("INVALID_REQUEST");
    else this.#forget = this.#streams.open(ticket, this);
  }

  #close(code: Code | undefined): void {
    this.#call.end(code);
    this.#forget?.();
    this.#confirm?.();
  }
}

function decode(bytes: Buffer): ProcessingRequest | undefined {
  try {
    return fromBinary(ProcessingRequestSchema, bytes, { readUnknownFields: false });
  } catch {
    return undefined;
  }
}

export const watchStreams = (streams: OpenStreams): StreamingMethod => ({
  stream: (call) => new WatchCall(call, streams),
});
