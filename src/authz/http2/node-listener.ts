import http2, { type IncomingHttpHeaders, type ServerHttp2Stream } from "node:http2";
import type { Server } from "node:net";
import { serverTls, type TlsFiles } from "../../net/tls.ts";
import type { ConnectionOptions } from "./connection.ts";
import type { HeaderBlock, RequestHandler, Response } from "./handler.ts";

const SERVER_OPTIONS: http2.ServerOptions = {
  // Envoy cancels a check whenever its client goes away. By default Node takes about a thousand
  // cancellations for an attack, and ends the connection with every check on it.
  streamResetBurst: 1_000_000_000,
  streamResetRate: 1_000_000_000,
  maxSessionMemory: 256,
};

const WITH_TRAILERS = { waitForTrailers: true, sendDate: false };
const NOTHING = Buffer.alloc(0);

class NodeResponse implements Response {
  readonly #stream: ServerHttp2Stream;
  ended = false;

  constructor(stream: ServerHttp2Stream) {
    this.#stream = stream;
  }

  get closed(): boolean {
    return this.ended || this.#stream.destroyed || this.#stream.closed;
  }

  start({ fields }: HeaderBlock): void {
    if (!this.closed) this.#stream.respond(fields, WITH_TRAILERS);
  }

  write(data: string): void {
    if (!this.closed) this.#stream.write(data, "latin1");
  }

  end({ fields }: HeaderBlock): void {
    if (this.closed) return;
    this.ended = true;
    const stream = this.#stream;
    if (stream.headersSent) stream.on("wantTrailers", () => stream.sendTrailers(fields)).end();
    else stream.respond(fields, { endStream: true });
  }

  sendWhole(headers: HeaderBlock, data: string, trailers: HeaderBlock): void {
    this.start(headers);
    this.write(data);
    this.end(trailers);
  }
}

function serve(
  handler: RequestHandler,
  stream: ServerHttp2Stream,
  headers: IncomingHttpHeaders,
): void {
  // A stream that its client reset has nobody left to tell.
  stream.on("error", () => {});
  const { ":method": method = "", ":path": path = "", "content-type": contentType = "" } = headers;
  const response = new NodeResponse(stream);
  const receiver = handler({ method, path, contentType }, response);
  if (receiver === undefined) return;
  stream.on("data", (chunk: Buffer) => {
    if (!response.closed) receiver.receive(chunk, 0, chunk.length, false);
  });
  stream.on("end", () => {
    if (!response.closed) receiver.receive(NOTHING, 0, 0, true);
  });
  stream.on("close", () => {
    if (!response.ended) receiver.cancel();
  });
}

/** The same service on Node's own HTTP/2, for operators who prefer nghttp2's parser to speed. */
export function createNodeListener({ handler }: ConnectionOptions, files?: TlsFiles): Server {
  const server = files
    ? http2.createSecureServer({ ...SERVER_OPTIONS, ...serverTls(files) })
    : http2.createServer(SERVER_OPTIONS);
  return server.on("stream", (stream, headers) => serve(handler, stream, headers));
}
