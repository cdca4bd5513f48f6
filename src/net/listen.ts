import { type EventEmitter, once } from "node:events";
import http from "node:http";
import type { Http2Session } from "node:http2";
import type { AddressInfo, Server, Socket } from "node:net";

export interface Address {
  readonly host: string;
  /** 0 picks a free one. */
  readonly port: number;
}

export interface Listening {
  readonly url: string;
  readonly port: number;
  /** Lets requests finish for up to `graceMs`, then cuts their connections. */
  close(graceMs: number): Promise<void>;
}

/** Starts an HTTP/1.1, HTTP/2 or plain TCP server. */
export async function listen(server: Server, { host, port }: Address): Promise<Listening> {
  const sockets = track<Socket>(server, "connection");
  const sessions = track<Http2Session>(server, "session");
  await once(server.listen(port, host), "listening").catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === "EADDRINUSE" ? "another program uses that port" : error.message;
    throw new Error(`Cannot listen on ${host}:${port}: ${cause}.`, { cause: error });
  });
  const bound = (server.address() as AddressInfo).port;
  return {
    url: `http://${host.includes(":") ? `[${host}]` : host}:${bound}`,
    port: bound,
    async close(graceMs: number): Promise<void> {
      const cut = setTimeout(() => {
        for (const socket of sockets) socket.destroy();
      }, graceMs);
      // A keep-alive connection stays open after its last reply unless it is swept.
      const sweep = setInterval(() => {
        if (server instanceof http.Server) server.closeIdleConnections();
      }, 50);
      const closed = new Promise((resolve) => server.close(resolve));
      for (const session of sessions) session.close();
      await closed;
      clearTimeout(cut);
      clearInterval(sweep);
    },
  };
}

function track<T extends EventEmitter>(server: Server, event: string): Set<T> {
  const open = new Set<T>();
  server.on(event, (item: T) => {
    open.add(item);
    item.once("close", () => open.delete(item));
  });
  return open;
}
