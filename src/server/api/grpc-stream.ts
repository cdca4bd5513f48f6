// Connect passes each message of a stream through a dozen async generators. On a server with many sidecars, that is
// half the cost of each change. So this file serves plain gRPC, the only protocol that sidecars use, directly on the
// HTTP/2 stream. Every other protocol goes through Connect to the same handler.
import { once } from "node:events";
import { Http2ServerRequest, type Http2ServerResponse } from "node:http2";
import { create, type DescMethod, fromBinary, type Message, toBinary } from "@bufbuild/protobuf";
import {
  ConnectError,
  type ContextValues,
  createHandlerContext,
  type HandlerContext,
} from "@connectrpc/connect";
import { encodeEnvelope } from "@connectrpc/connect/protocol";
import { setTrailerStatus } from "@connectrpc/connect/protocol-grpc";
import { Refusal } from "../platform/refusal.ts";

/** Each gRPC message starts with one flag byte, and then four bytes that hold the message's length. */
const PREFIX_BYTES = 5;

export interface GrpcStream {
  readonly method: DescMethod;
  readonly maxRequestBytes: number;
  handle(requests: AsyncIterable<Message>, context: HandlerContext): AsyncIterable<object>;
  /** Sets the response's headers. */
  prepare(context: HandlerContext): void;
}

/** Whether a request is gRPC in binary form, with no compression and no deadline. */
export function isPlainGrpc(request: unknown): request is Http2ServerRequest {
  if (!(request instanceof Http2ServerRequest) || request.method !== "POST") return false;
  const { "content-type": type = "", "grpc-encoding": encoding = "identity" } = request.headers;
  const isBinary = type === "application/grpc" || type === "application/grpc+proto";
  return isBinary && encoding === "identity" && request.headers["grpc-timeout"] === undefined;
}

async function* messagesIn(
  request: Http2ServerRequest,
  { method, maxRequestBytes }: GrpcStream,
): AsyncIterable<Message> {
  let unread: Buffer = Buffer.alloc(0);
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    unread = unread.length === 0 ? chunk : Buffer.concat([unread, chunk]);
    while (unread.length >= PREFIX_BYTES) {
      const length = unread.readUInt32BE(1);
      if (length > maxRequestBytes) throw new Refusal("REQUEST_TOO_LARGE");
      if (unread.length < PREFIX_BYTES + length) break;
      const frame = unread.subarray(0, PREFIX_BYTES + length);
      unread = unread.subarray(frame.length);
      yield decode(method, frame);
    }
  }
  if (unread.length > 0) throw new Refusal("INVALID_REQUEST");
}

function decode(method: DescMethod, frame: Buffer): Message {
  try {
    if (frame[0] === 0) return fromBinary(method.input, frame.subarray(PREFIX_BYTES));
  } catch {
    // A message that cannot be parsed is refused below, as a compressed message is.
  }
  throw new Refusal("INVALID_REQUEST");
}

/** Serves one gRPC stream until it ends. Errors are sent in the trailers, so the promise never rejects. */
export async function serveGrpcStream(
  stream: GrpcStream,
  request: Http2ServerRequest,
  response: Http2ServerResponse,
  contextValues: ContextValues,
): Promise<void> {
  const { method } = stream;
  const closed = new AbortController();
  response.once("close", () => closed.abort());
  const trailers = new Headers();
  try {
    const context = createHandlerContext({
      service: method.parent,
      method,
      protocolName: "grpc",
      requestMethod: request.method,
      url: request.url,
      requestSignal: closed.signal,
      requestHeader: Object.entries(request.headers).flatMap(([name, value]): [string, string][] =>
        name.startsWith(":") ? [] : [[name, String(value)]],
      ),
      responseHeader: { "content-type": "application/grpc+proto" },
      contextValues,
    });
    stream.prepare(context);
    for (const [name, value] of context.responseHeader) response.setHeader(name, value);
    for await (const reply of stream.handle(messagesIn(request, stream), context)) {
      const frame = encodeEnvelope(0, toBinary(method.output, create(method.output, { ...reply })));
      if (!response.write(frame)) await once(response, "drain", { signal: closed.signal });
    }
    setTrailerStatus(trailers, undefined);
  } catch (error) {
    setTrailerStatus(trailers, ConnectError.from(error));
  }
  if (closed.signal.aborted) return;
  // The headers are sent first, because Node sends no trailers if end() has to send the headers itself.
  if (!response.headersSent) response.writeHead(200);
  response.addTrailers(Object.fromEntries(trailers));
  response.end();
  request.resume();
}
