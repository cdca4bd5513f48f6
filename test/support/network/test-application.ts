// A service with what real ones have: a WebSocket, an event stream, a gRPC stream, uploads and pages.
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import net from "node:net";
import { Client, credentials, Metadata } from "@grpc/grpc-js";
import { WebSocket, WebSocketServer } from "ws";
import { listen } from "../../../src/net/listen.ts";
import { grpcMessage } from "../../authz/http2/frames.ts";

export const GRPC_PATH = "/chat.v1.Chat/Talk";

/**
 * Serves HTTP/1.1 and gRPC on one port. A request whose query has `events` is an event stream, one with
 * `page` gets a page with a form, and any other gets JSON that shows what arrived.
 */
export async function startTestApplication(host = "127.0.0.1") {
  /** What writes to each open stream. */
  const streams = new Set();
  /** What clients have sent on their streams. */
  const heard = [];
  const requests = [];
  const keep = (write, stream) => {
    streams.add(write);
    stream.on("error", () => {}).on("close", () => streams.delete(write));
    write("hello");
  };

  const web = http.createServer({ keepAliveTimeout: 0, maxHeaderSize: 128 * 1024 }, answer);
  async function answer(request, response) {
    const { method, url: path, headers: all } = request;
    const query = new URLSearchParams(path.split("?")[1]);
    requests.push(`${method} ${path}`);
    if (query.has("events")) {
      response.writeHead(200, { "content-type": query.get("events") || "text/event-stream" });
      return keep((text) => response.write(`data: ${text}\n\n`), response);
    }
    if (query.has("page")) {
      response.writeHead(200, {
        "content-type": "text/html",
        "referrer-policy": query.get("page"),
      });
      return response.end(
        '<!doctype html><title>App</title><h1>The application</h1><form method="post" action="/app/form"><button>Save</button></form>',
      );
    }
    let bytes = 0;
    for await (const chunk of request) bytes += chunk.length;
    const ours = Object.entries(all).filter(([name, value]) => /^x.postern./.test(name) && value);
    const ownCors = query.has("cors") && {
      "access-control-allow-origin": "*",
      "access-control-expose-headers": "x-total",
    };
    response.writeHead(200, { "content-type": "application/json", vary: "accept", ...ownCors });
    response.end(JSON.stringify({ method, path, bytes, all, headers: Object.fromEntries(ours) }));
  }

  new WebSocketServer({ server: web }).on("connection", (socket) => {
    socket.on("message", (text) => heard.push(`${text}`));
    keep((text) => socket.send(text), socket);
  });

  const grpc = http2.createServer().on("stream", (stream) => {
    stream.respond(
      { ":status": 200, "content-type": "application/grpc" },
      { waitForTrailers: true },
    );
    stream.on("data", (frame) => heard.push(`${frame.subarray(5)}`));
    stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" }));
    stream.on("end", () => stream.end());
    keep((text) => stream.writable && stream.write(grpcMessage(Buffer.from(text))), stream);
  });

  const both = net.createServer({ noDelay: true }, (socket) => {
    socket.on("error", () => {});
    socket.once("data", (first) => {
      socket.pause().unshift(first);
      const isHttp2 = first.toString("latin1", 0, 3) === "PRI";
      (isHttp2 ? grpc : web).emit("connection", socket);
      if (!isHttp2) socket.resume();
    });
  });
  const { port, close } = await listen(both, { host, port: 0 });
  return {
    port,
    close: () => close(0),
    heard,
    requests,
    streams,
    broadcast(text) {
      for (const write of streams) write(text);
    },
  };
}

function overWebSocket(url, headers, { receive, fail, end }) {
  const socket = new WebSocket(url.href.replace("http", "ws"), { headers });
  socket.on("message", (text) => receive(`${text}`)).on("close", end);
  socket.on("unexpected-response", (_, { statusCode }) => fail(statusCode));
  socket.on("error", fail);
  return { send: (text) => socket.send(text, () => {}), close: () => socket.terminate() };
}

/** It sends no Accept header, as a client that reads events through fetch may not. */
function overEvents(url, headers, { receive, fail, end }) {
  if (!url.searchParams.has("events")) url.searchParams.set("events", "");
  const request = http.get(url, { headers, agent: false }, (response) => {
    if (response.statusCode !== 200) fail(response.statusCode);
    response.on("error", () => {}).setEncoding("utf8");
    response.on("data", (text) => {
      for (const [, data] of text.matchAll(/^data: (.*)$/gm)) receive(data);
    });
  });
  request.on("error", fail).on("close", end);
  return { send() {}, close: () => request.destroy() };
}

function overGrpc(url, headers, { receive, fail, end }) {
  const options = { "grpc.enable_http_proxy": 0, "grpc.use_local_subchannel_pool": 1 };
  const client = new Client(url.host, credentials.createInsecure(), options);
  const metadata = new Metadata();
  for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
  const call = client.makeBidiStreamRequest(GRPC_PATH, Buffer.from, String, metadata);
  call.on("data", receive).on("error", ({ code }) => fail(`gRPC status ${code}`));
  void once(call, "status")
    .catch(() => {})
    .then(end)
    .then(() => client.close());
  return {
    send: (text) => call.write(text),
    close: () => call.cancel(),
    /** Says no more, and gives the call's status. */
    finish: async () => (await once(call.end(), "status"))[0].code,
  };
}

export const STREAM_KINDS = {
  WebSocket: overWebSocket,
  "event stream": overEvents,
  "gRPC stream": overGrpc,
};

/** Resolves once the application's greeting has come, and rejects with the status of a refusal. */
export async function openStream(kind, url, headers = {}) {
  const greeted = Promise.withResolvers();
  const stream = { received: [], isOpen: true };
  const fail = (cause) => greeted.reject(new Error(`The stream was refused: ${cause}`));
  const controls = STREAM_KINDS[kind](new URL(url), headers, {
    receive: (text) => (text === "hello" ? greeted.resolve() : stream.received.push(text)),
    fail,
    end() {
      stream.isOpen = false;
      fail("it closed");
    },
  });
  await greeted.promise.catch((error) => {
    controls.close();
    throw error;
  });
  return Object.assign(stream, controls);
}
