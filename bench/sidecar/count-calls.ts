// Loaded into the Postern server with --import. It counts the gRPC calls that arrive, by method, so
// that no count rests on what a sidecar says of itself.
import { subscribe } from "node:diagnostics_channel";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";

const calls: Record<string, number> = {};
subscribe("http2.server.stream.created", (message) => {
  const path = (message as { headers: Record<string, string> }).headers[":path"];
  const method = path.slice(path.lastIndexOf("/") + 1);
  calls[method] = (calls[method] ?? 0) + 1;
});

const server = createServer((_, response) => {
  response.setHeader("connection", "close").end(JSON.stringify(calls));
});
server.unref().listen(0, "127.0.0.1", () => {
  const { port } = server.address() as AddressInfo;
  console.log(JSON.stringify({ calls: `http://127.0.0.1:${port}` }));
});
