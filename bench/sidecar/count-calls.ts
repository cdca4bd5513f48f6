// Loaded into the Postern server with --import. It counts the gRPC calls that arrive, by method, so
// that no count rests on what a sidecar says of itself, and serves the counts on CALLS_PORT.
import { subscribe } from "node:diagnostics_channel";
import { createServer } from "node:http";

const calls: Record<string, number> = {};
subscribe("http2.server.stream.created", (message) => {
  const path = (message as { headers: Record<string, string> }).headers[":path"];
  const method = path.slice(path.lastIndexOf("/") + 1);
  calls[method] = (calls[method] ?? 0) + 1;
});

const server = createServer((_, response) => {
  response.setHeader("connection", "close").end(JSON.stringify(calls));
});
server.unref().listen(Number(process.env.CALLS_PORT), "127.0.0.1");
