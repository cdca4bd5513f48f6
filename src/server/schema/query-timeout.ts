import { AsyncLocalStorage } from "node:async_hooks";
import type { Socket } from "node:net";
import type { PoolClient } from "pg";

/** This margin lets PostgreSQL's own statement timeout fire first, which leaves the connection usable. */
const MARGIN_MS = 2000;

const allowed = new AsyncLocalStorage<number>();

/** Lets each statement in `work` take up to `ms`, in place of the pool's own query timeout. */
export function withQueryTimeout<T>(ms: number, work: () => Promise<T>): Promise<T> {
  return allowed.run(ms, work);
}

/**
 * Closes a connection when a reply is overdue. A frozen or unreachable database cannot enforce its own statement
 * timeout.
 */
export function closeWhenUnresponsive(client: PoolClient, limitMs: number): void {
  const socket = client.connection.stream as Socket;
  socket.on("timeout", () => socket.destroy(new Error("timeout exceeded waiting for PostgreSQL")));
  client.on("drain", () => socket.setTimeout(0));
  client.query = new Proxy(client.query, {
    apply(query, self, args): unknown {
      socket.setTimeout((allowed.getStore() ?? limitMs) + MARGIN_MS);
      return Reflect.apply(query, self, args);
    },
  });
}
