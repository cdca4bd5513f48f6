// The most that node:http2 can do: it decodes nothing, and always sends the reply given in hex.
import http2, { type ServerHttp2Stream } from "node:http2";
import type { AddressInfo } from "node:net";

const reply = Buffer.from(process.argv[2] ?? "", "hex");
const HEADERS = { ":status": 200, "content-type": "application/grpc" };
const OPTIONS = { waitForTrailers: true, sendDate: false };
const TRAILERS = { "grpc-status": "0" };

// Every stream shares these listeners, since closures would lower the ceiling.
function ignore(): void {}

function sendTrailers(this: ServerHttp2Stream): void {
  this.sendTrailers(TRAILERS);
}

function respond(this: ServerHttp2Stream): void {
  if (this.destroyed) return;
  this.respond(HEADERS, OPTIONS);
  this.end(reply);
}

const server = http2.createServer({ maxSessionMemory: 256 });
server.on("stream", (stream: ServerHttp2Stream) => {
  stream.on("error", ignore).on("wantTrailers", sendTrailers).on("end", respond).resume();
});
server.listen(0, "127.0.0.1", () => {
  const { port } = server.address() as AddressInfo;
  console.log(JSON.stringify({ authz: `http://127.0.0.1:${port}` }));
});
