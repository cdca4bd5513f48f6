import { setMaxListeners } from "node:events";
import type { Logger } from "pino";
import type { Address } from "../net/listen.ts";
import type { TlsFiles } from "../net/tls.ts";
import { CHORES, declareJobs, startJobs } from "./background.ts";
import { OAUTH_PATHS, serveOAuth } from "./oauth/endpoints.ts";
import { serveSso } from "./oauth/sso/endpoints.ts";
import { survivorOf } from "./org/memberships.ts";
import { authorize, authorizeAnywhere } from "./org/standing.ts";
import { byPath } from "./platform/by-path.ts";
import { runAsSystem } from "./platform/call.ts";
import { withCors } from "./platform/cors.ts";
import { serveDocuments } from "./platform/documents.ts";
import { keepHouse } from "./platform/housekeeping.ts";
import { maintainSigningKeys } from "./platform/key-rotation.ts";
import { openListeners } from "./platform/listeners.ts";
import { loadPages } from "./platform/pages.ts";
import { openPlatform, type Platform } from "./platform/platform.ts";
import { SECOND, type Settings } from "./platform/settings.ts";
import { createRpcListener } from "./platform/transport.ts";
import { checkCardFonts } from "./roster/cards/fonts.ts";
import { BINDINGS } from "./services.ts";
import { noteNotFound } from "./session/anomalies.ts";
import { authenticate } from "./session/authenticate.ts";

export interface ServerOptions {
  /** Without a public URL, the API listener's own is used. */
  readonly settings: Omit<Settings, "publicUrl"> & { readonly publicUrl?: string };
  readonly apiListen: Address;
  readonly grpcListen: Address;
  readonly tls?: TlsFiles | undefined;
  readonly log: Logger;
  readonly clock?: () => Date;
}

export interface Server {
  readonly apiUrl: string;
  readonly grpcUrl: string;
  readonly platform: Platform;
  stop(): Promise<void>;
}

export async function startServer(options: ServerOptions): Promise<Server> {
  const { log, clock = () => new Date() } = options;
  await checkCardFonts(options.settings.cardFonts);
  const listeners = await openListeners(options.apiListen, options.grpcListen, options.tls);
  const settings = {
    ...options.settings,
    publicUrl: options.settings.publicUrl ?? listeners.apiUrl,
  };
  const stopping = new AbortController();
  // Each call in progress listens to this signal.
  setMaxListeners(0, stopping.signal);

  let platform: Platform | undefined;
  try {
    platform = await openPlatform({ settings, log, clock });
    await runAsSystem(platform, "jobs", maintainSigningKeys);
    await declareJobs(platform);
    await startJobs(platform);
    const api = withCors(
      platform,
      createRpcListener({
        platform,
        guards: { authenticate, authorize, authorizeAnywhere, noteNotFound, survivorOf },
        bindings: BINDINGS,
        fallback: serveDocuments(platform, await loadPages()),
        shutdownSignal: stopping.signal,
      }),
    );
    const oauth = serveOAuth(platform);
    listeners.serve(
      byPath(
        {
          "/sso/": serveSso(platform),
          ...Object.fromEntries(OAUTH_PATHS.map((path) => [path, oauth])),
        },
        api,
      ),
    );
  } catch (error) {
    await listeners.close(0);
    await platform?.close();
    throw error;
  }

  let stopped: Promise<void> | undefined;
  const chores = keepHouse(platform, CHORES, stopping.signal);
  const stop = async (): Promise<void> => {
    stopping.abort();
    // A revocation in progress needs one lease at most.
    await listeners.close(settings.lease + SECOND);
    await chores;
    await platform.close();
  };
  return {
    apiUrl: listeners.apiUrl,
    grpcUrl: listeners.grpcUrl,
    platform,
    stop: () => (stopped ??= stop()),
  };
}
