import http2, { type ServerHttp2Stream } from "node:http2";
import type { Server } from "node:net";
import { Code } from "@connectrpc/connect";
import { serverTls, type TlsFiles } from "../../net/tls.ts";

/** One flag byte, then the message's length in four. */
export const FRAME_HEADER_BYTES = 5;

/** Envoy allows 60 kB of headers by default, and sends no body unless told to. */
const MAX_MESSAGE_BYTES = 1024 * 1024;

/** Takes the framed request, and gives the reply with one character for each byte. Never throws. */
export type UnaryMethod = (frame: Buffer) => string | Promise<string>;

const SERVER_OPTIONS: http2.ServerOptions = {
  // Envoy cancels a check whenever its client goes away. By default Node takes about a thousand
  // cancellations for an attack, and ends the connection with every check on it.
  streamResetBurst: 1_000_000_000,
  streamResetRate: 1_000_000_000,
  maxSessionMemory: 256,
};

const REPLY_HEADERS = { ":status": 200, "content-type": "application/grpc" };
const WITH_TRAILERS = { waitForTrailers: true, sendDate: false };
const OK_TRAILERS = { "grpc-status": "0" };

/** Unary gRPC on node:http2, which is twice as fast as a gRPC library and survives cancellations. */
export function createGrpcServer(
  methods: ReadonlyMap<string, UnaryMethod>,
  tls?: TlsFiles,
): Server {
  const server = tls
    ? http2.createSecureServer({ ...SERVER_OPTIONS, ...serverTls(tls) })
    : http2.createServer(SERVER_OPTIONS);
  server.on("stream", (stream: ServerHttp2Stream, headers: http2.IncomingHttpHeaders) => {
    stream.on("error", ignore);
    if (headers[":method"] !== "POST" || !headers["content-type"]?.startsWith("application/grpc")) {
      stream.respond({ ":status": 415 }, { endStream: true });
      return;
    }
    const method = methods.get(headers[":path"] ?? "");
    if (method === undefined) fail(stream, Code.Unimplemented, "unknown method");
    else receive(stream, method);
  });
  return server;
}

function receive(stream: ServerHttp2Stream, method: UnaryMethod): void {
  const chunks: Buffer[] = [];
  let size = 0;
  stream.on("data", (chunk: Buffer) => {
    size += chunk.length;
    if (size <= FRAME_HEADER_BYTES + MAX_MESSAGE_BYTES) chunks.push(chunk);
    else fail(stream, Code.ResourceExhausted, "the message is larger than 1 MiB");
  });
  stream.on("end", () => {
    if (!canRespond(stream)) return;
    const frame = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
    if (size < FRAME_HEADER_BYTES || frame.readUInt32BE(1) !== size - FRAME_HEADER_BYTES) {
      fail(stream, Code.Internal, "expected exactly one message");
    } else if (frame[0] !== 0) {
      fail(stream, Code.Unimplemented, "compression is not supported");
    } else {
      const reply = method(frame);
      if (typeof reply === "string") send(stream, reply);
      else void reply.then((message) => send(stream, message));
    }
  });
}

function send(stream: ServerHttp2Stream, message: string): void {
  if (!canRespond(stream)) return;
  const frame = Buffer.allocUnsafe(FRAME_HEADER_BYTES + message.length);
  frame[0] = 0;
  frame.writeUInt32BE(message.length, 1);
  frame.write(message, FRAME_HEADER_BYTES, "latin1");
  stream.respond(REPLY_HEADERS, WITH_TRAILERS);
  stream.on("wantTrailers", sendOkTrailers);
  stream.end(frame);
}

function sendOkTrailers(this: ServerHttp2Stream): void {
  this.sendTrailers(OK_TRAILERS);
}

function fail(stream: ServerHttp2Stream, code: Code, message: string): void {
  if (!canRespond(stream)) return;
  const status = { "grpc-status": code, "grpc-message": message };
  stream.respond(
    { ...REPLY_HEADERS, ...status, "grpc-accept-encoding": "identity" },
    { endStream: true },
  );
}

function canRespond(stream: ServerHttp2Stream): boolean {
  return !stream.destroyed && !stream.closed && !stream.headersSent;
}

/** A stream that its client reset has nobody left to tell. */
function ignore(): void {}
