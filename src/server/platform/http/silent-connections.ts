import type { IncomingMessage } from "node:http";
import type { ServerHttp2Session } from "node:http2";
import type { Server, Socket } from "node:net";
import tls from "node:tls";
import { SECOND } from "../settings.ts";

/** How long a new connection may take to send the headers of its first request. */
export const FIRST_REQUEST_DEADLINE = 30 * SECOND;

/** Node's own timeouts close an HTTP/1.1 connection only once it has sent something. */
export function closeSilentConnections(server: Server, deadlineMs: number): void {
  const timers = new WeakMap<Socket, NodeJS.Timeout>();
  server.on(server instanceof tls.Server ? "secureConnection" : "connection", (socket: Socket) => {
    timers.set(socket, setTimeout(() => socket.destroy(), deadlineMs).unref());
    socket.once("close", () => clearTimeout(timers.get(socket)));
  });
  server.on("request", ({ socket }: IncomingMessage) => clearTimeout(timers.get(socket)));
}

/** Closes an HTTP/2 connection that opens no stream in time, or that later stays idle for `idleMs`. */
export function closeSilentSessions(server: Server, deadlineMs: number, idleMs: number): void {
  server.on("session", (session: ServerHttp2Session) => {
    const timer = setTimeout(() => session.destroy(), deadlineMs).unref();
    for (const event of ["stream", "close"]) session.once(event, () => clearTimeout(timer));
    session.setTimeout(idleMs, () => session.close());
  });
}
