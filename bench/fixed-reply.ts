// The ceiling: a node:http2 server that reads nothing and always sends the reply given in hex.
import http2 from "node:http2";
import type { AddressInfo } from "node:net";

const reply = Buffer.from(process.argv[2] ?? "", "hex");
const HEADERS = { ":status": 200, "content-type": "application/grpc" };
const OPTIONS = { waitForTrailers: true, sendDate: false };
const TRAILERS = { "grpc-status": "0" };

const server = http2.createServer({ maxSessionMemory: 256 });
server.on("stream", (stream: http2.ServerHttp2Stream) => {
  stream.on("error", () => {});
  stream.on("wantTrailers", () => stream.sendTrailers(TRAILERS));
  stream.resume().on("end", () => {
    if (stream.destroyed) return;
    stream.respond(HEADERS, OPTIONS);
    stream.end(reply);
  });
});
server.listen(0, "127.0.0.1", () => {
  console.log(
    JSON.stringify({ authz: `http://127.0.0.1:${(server.address() as AddressInfo).port}` }),
  );
});
