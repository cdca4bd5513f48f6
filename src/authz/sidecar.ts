import { once } from "node:events";
import type { Logger } from "pino";
import { type Address, listen } from "../net/listen.ts";
import { createCheck } from "./check.ts";
import { type Clocks, systemClocks } from "./clocks.ts";
import { createExtAuthzServer } from "./envoy/ext-authz.ts";
import { followFeed } from "./follow-feed.ts";
import { createLoader } from "./load-snapshot.ts";
import { createReplica } from "./replica.ts";
import { readRouteFile } from "./routes/route-file.ts";
import { connectToServer } from "./server-client.ts";

/** How long checks in progress may take to finish at a stop. */
const DRAIN_MS = 2000;

export interface SidecarOptions {
  readonly server: URL;
  readonly token: string;
  readonly routesFile: string;
  readonly listen: Address;
  readonly cacheBytes: number;
  readonly log: Logger;
  readonly clocks?: Clocks;
  /** Gives up waiting for the first lease. */
  readonly signal?: AbortSignal;
}

export interface Sidecar {
  readonly url: string;
  stop(): Promise<void>;
}

/** Resolves once the sidecar holds a lease and accepts connections, in that order. */
export async function startSidecar(options: SidecarOptions): Promise<Sidecar> {
  const { log, signal = new AbortController().signal } = options;
  const routes = await readRouteFile(options.routesFile);
  signal.throwIfAborted();
  const replica = createReplica(options.clocks ?? systemClocks, options.cacheBytes);
  const server = connectToServer(options.server, options.token);
  const follower = followFeed(replica, server, log);
  const check = createCheck({ routes, replica, load: createLoader(replica, server), log });
  const leave = async (): Promise<void> => {
    await follower.stop();
    server.close();
  };

  try {
    await Promise.race([follower.leased, once(signal, "abort")]);
    signal.throwIfAborted();
    const extAuthz = createExtAuthzServer(check, () => replica.lease.isHeld());
    const listening = await listen(extAuthz, options.listen);
    return {
      url: listening.url,
      async stop(): Promise<void> {
        await listening.close(DRAIN_MS);
        await leave();
      },
    };
  } catch (error) {
    await leave();
    throw error;
  }
}
