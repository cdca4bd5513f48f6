import { type EventEmitter, once } from "node:events";
import { existsSync } from "node:fs";
import { lstat, rm } from "node:fs/promises";
import http from "node:http";
import type { Http2Session } from "node:http2";
import https from "node:https";
import { type AddressInfo, connect, isIPv6, type Server, type Socket } from "node:net";
import { dirname } from "node:path";
import tls from "node:tls";

/** A port of 0 picks a free one. A path is a Unix socket's. */
export type Address = { readonly host: string; readonly port: number } | { readonly path: string };

export interface Listening {
  readonly url: string;
  readonly port: number;
  /** Lets requests finish for up to `graceMs`, then cuts their connections. */
  close(graceMs: number): Promise<void>;
}

/** For a host as a URL or a listener gives it. */
export function isLoopback(host: string): boolean {
  return /^(?:(?:.+\.)?localhost|127(?:\.\d+){3}|\[::1\]|::1)$/i.test(host);
}

/** Starts an HTTP/1.1, HTTP/2 or plain TCP server. */
export async function listen(server: Server, address: Address): Promise<Listening> {
  const sockets = track<Socket>(server, "connection");
  const sessions = track<Http2Session>(server, "session");
  if ("path" in address) await removeDeadSocket(address.path);
  await once(server.listen(address), "listening").catch((error: NodeJS.ErrnoException) => {
    const where = "path" in address ? address.path : `${address.host}:${address.port}`;
    throw new Error(`Cannot listen on ${where}: ${causeOf(error, address)}.`, { cause: error });
  });
  const port = "path" in address ? 0 : (server.address() as AddressInfo).port;
  const scheme = server instanceof tls.Server ? "https" : "http";
  return {
    url:
      "path" in address
        ? `unix:${address.path}`
        : `${scheme}://${isIPv6(address.host) ? `[${address.host}]` : address.host}:${port}`,
    port,
    async close(graceMs: number): Promise<void> {
      const cut = setTimeout(() => {
        for (const socket of sockets) socket.destroy();
      }, graceMs);
      // A keep-alive connection stays open after its last reply unless it is swept.
      const sweep = setInterval(() => {
        if (server instanceof http.Server || server instanceof https.Server)
          server.closeIdleConnections();
      }, 50);
      const closed = new Promise((resolve) => server.close(resolve));
      for (const session of sessions) session.close();
      await closed;
      clearTimeout(cut);
      clearInterval(sweep);
    },
  };
}

function causeOf({ code, message }: NodeJS.ErrnoException, address: Address): string {
  if (code === "EADDRINUSE") return "another program uses it";
  // Node reports a missing folder as a lack of permission.
  return "path" in address && !existsSync(dirname(address.path))
    ? "its folder does not exist"
    : message;
}

/** A process that was killed leaves its socket's file behind. */
async function removeDeadSocket(path: string): Promise<void> {
  if (!(await lstat(path).catch(() => undefined))?.isSocket()) return;
  const probe = connect(path);
  await once(probe, "connect").then(
    () => probe.destroy(),
    () => rm(path, { force: true }),
  );
}

function track<T extends EventEmitter>(server: Server, event: string): Set<T> {
  const open = new Set<T>();
  server.on(event, (item: T) => {
    open.add(item);
    item.once("close", () => open.delete(item));
  });
  return open;
}
