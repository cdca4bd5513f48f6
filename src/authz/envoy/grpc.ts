import { Code } from "@connectrpc/connect";
import type { Caller } from "../decision.ts";
import {
  type HeaderBlock,
  headerBlock,
  type Receiver,
  type RequestHandler,
  type RequestHead,
  type Response,
} from "../http2/handler.ts";

/** One flag byte, then the message's length in four. */
const PREFIX_BYTES = 5;

/** Envoy allows 60 kB of headers by default, and sends no body unless told to. */
const MAX_MESSAGE_BYTES = 1024 * 1024;

// In both kinds of method, a request's bytes are valid only during the call that passes them, and a
// reply has one character for each byte. Neither kind may throw or reject.

export interface UnaryMethod {
  unary(bytes: Buffer, start: number, end: number, caller: Caller): string | Promise<string>;
}

/** A call that may stay open for any time, with any number of messages in both directions. */
export interface StreamingMethod {
  stream(call: StreamingCall): StreamListener;
}

export interface StreamingCall extends Caller {
  send(message: string): void;
  end(code?: Code): void;
}

export interface StreamListener {
  onMessage(bytes: Buffer, start: number, end: number): void;
  /** The client will send no more. It may still be listening. */
  onEnd(): void;
  /** The call is over, and not through `end`: it was cancelled, cut off or malformed. */
  onAbort(): void;
}

const REPLY_FIELDS = { ":status": "200", "content-type": "application/grpc" };
const REPLY_HEADERS = headerBlock(REPLY_FIELDS);
const OK_TRAILERS = headerBlock({ "grpc-status": "0" });

const NOT_GRPC_HEADERS = headerBlock({ ":status": "415", "content-type": "text/plain" });
const NOT_GRPC_TEXT = "This port serves gRPC. Forward auth over HTTP is served at --http-listen.\n";

interface Failure {
  readonly trailers: HeaderBlock;
  /** For a call that has sent no headers yet. */
  readonly wholeResponse: HeaderBlock;
}

function failure(code: Code, message: string): Failure {
  const status = { "grpc-status": `${code}`, "grpc-message": message };
  return {
    trailers: headerBlock(status),
    wholeResponse: headerBlock({ ...REPLY_FIELDS, ...status, "grpc-accept-encoding": "identity" }),
  };
}

const NOT_GRPC = failure(Code.InvalidArgument, "expected a gRPC request");
const UNKNOWN_METHOD = failure(Code.Unimplemented, "unknown method");
const COMPRESSED = failure(Code.Unimplemented, "compression is not supported");
const TOO_LARGE = failure(Code.ResourceExhausted, "the message is larger than 1 MiB");
const NOT_ONE_MESSAGE = failure(Code.Internal, "expected exactly one message");
const CUT_SHORT = failure(Code.Internal, "the last message is incomplete");

/** No reply comes near 16 MiB, so the first byte of its length is 0, as the flag is. */
function withPrefix(message: string): string {
  const { length } = message;
  return String.fromCharCode(0, 0, length >>> 16, (length >>> 8) & 0xff, length & 0xff) + message;
}

/** What is wrong with the message whose prefix starts at `at`, if anything. */
function faultIn(bytes: Buffer, at: number): Failure | undefined {
  if (bytes[at] !== 0) return COMPRESSED;
  return bytes.readUInt32BE(at + 1) > MAX_MESSAGE_BYTES ? TOO_LARGE : undefined;
}

const endOf = (bytes: Buffer, at: number): number => at + PREFIX_BYTES + bytes.readUInt32BE(at + 1);

/** Bytes that arrive over several frames. It grows with what arrives, not with what a prefix claims. */
class Backlog {
  bytes = Buffer.alloc(0);
  length = 0;

  append(source: Buffer, start: number, end: number): void {
    const needed = this.length + end - start;
    if (needed > this.bytes.length) {
      const larger = Buffer.allocUnsafe(Math.max(needed, 2 * this.length));
      this.bytes.copy(larger, 0, 0, this.length);
      this.bytes = larger;
    }
    this.length += source.copy(this.bytes, this.length, start, end);
  }
}

class UnaryCall implements Receiver {
  readonly #method: UnaryMethod;
  readonly #response: Response;
  #backlog: Backlog | undefined;

  constructor(method: UnaryMethod, response: Response) {
    this.#method = method;
    this.#response = response;
  }

  receive(bytes: Buffer, start: number, end: number, last: boolean): number {
    // Envoy sends a check in one frame, which is then read where it lies.
    if (last && this.#backlog === undefined) return this.#answer(bytes, start, end);
    this.#backlog ??= new Backlog();
    const backlog = this.#backlog;
    backlog.append(bytes, start, end);
    if (backlog.length > PREFIX_BYTES + MAX_MESSAGE_BYTES) return this.#fail(TOO_LARGE);
    if (!last) return backlog.bytes.length;
    this.#backlog = undefined;
    return this.#answer(backlog.bytes, 0, backlog.length);
  }

  /** A method that is still at work sees that its caller has closed. */
  cancel(): void {}

  #answer(bytes: Buffer, start: number, end: number): number {
    if (end - start < PREFIX_BYTES || endOf(bytes, start) !== end)
      return this.#fail(NOT_ONE_MESSAGE);
    const fault = faultIn(bytes, start);
    if (fault !== undefined) return this.#fail(fault);
    const reply = this.#method.unary(bytes, start + PREFIX_BYTES, end, this.#response);
    if (typeof reply === "string") this.#send(reply);
    else void reply.then((message) => this.#send(message));
    // A method that waits keeps its own copy of the request.
    return end - start;
  }

  #send(message: string): void {
    this.#response.sendWhole(REPLY_HEADERS, withPrefix(message), OK_TRAILERS);
  }

  #fail({ wholeResponse }: Failure): number {
    this.#response.end(wholeResponse);
    return 0;
  }
}

class OpenCall implements Receiver, StreamingCall {
  readonly #response: Response;
  readonly #listener: StreamListener;
  #backlog = new Backlog();

  constructor(method: StreamingMethod, response: Response) {
    this.#response = response;
    response.start(REPLY_HEADERS);
    this.#listener = method.stream(this);
  }

  get closed(): boolean {
    return this.#response.closed;
  }

  send(message: string): void {
    this.#response.write(withPrefix(message));
  }

  end(code?: Code): void {
    this.#response.end(code === undefined ? OK_TRAILERS : failure(code, Code[code]).trailers);
  }

  receive(source: Buffer, start: number, end: number, last: boolean): number {
    this.#backlog.append(source, start, end);
    const { bytes, length } = this.#backlog;
    let at = 0;
    while (length - at >= PREFIX_BYTES && !this.closed) {
      const fault = faultIn(bytes, at);
      if (fault !== undefined) return this.#abort(fault);
      const next = endOf(bytes, at);
      if (next > length) break;
      this.#listener.onMessage(bytes, at + PREFIX_BYTES, next);
      at = next;
    }
    if (this.closed) return 0;
    if (last && at < length) return this.#abort(CUT_SHORT);
    if (last) this.#listener.onEnd();
    if (at > 0) {
      // A new one, so that an idle call holds no buffer.
      this.#backlog = new Backlog();
      this.#backlog.append(bytes, at, length);
    }
    return this.#backlog.bytes.length;
  }

  cancel(): void {
    this.#listener.onAbort();
  }

  #abort({ trailers }: Failure): number {
    this.#response.end(trailers);
    this.#listener.onAbort();
    return 0;
  }
}

/** Answers once the whole request has arrived, since some clients cannot take an earlier answer. */
function refuseOtherProtocol(response: Response): Receiver {
  return {
    receive(_bytes, _start, _end, last): number {
      if (last) response.sendWhole(NOT_GRPC_HEADERS, NOT_GRPC_TEXT, NOT_GRPC.trailers);
      return 0;
    },
    cancel(): void {},
  };
}

/** gRPC for either HTTP/2 listener. The methods are found by path. */
export function serveGrpc(
  methods: ReadonlyMap<string, UnaryMethod | StreamingMethod>,
): RequestHandler {
  // The socket listener passes the same object for as long as the headers repeat.
  let lastHead: RequestHead | undefined;
  let method: UnaryMethod | StreamingMethod | undefined;
  return (head, response) => {
    if (head !== lastHead) {
      if (head.method !== "POST" || !head.contentType.startsWith("application/grpc"))
        return refuseOtherProtocol(response);
      lastHead = head;
      method = methods.get(head.path);
    }
    if (method === undefined) {
      response.end(UNKNOWN_METHOD.wholeResponse);
      return undefined;
    }
    return "unary" in method ? new UnaryCall(method, response) : new OpenCall(method, response);
  };
}
