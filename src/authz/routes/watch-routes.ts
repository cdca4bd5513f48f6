import { stat } from "node:fs/promises";
import type { Logger } from "pino";
import type { Route } from "./route.ts";
import { readRouteFile } from "./route-file.ts";

const POLL_MS = 250;

export interface WatchedRoutes {
  current: readonly Route[];
  /** False while the file on disk is wrong, and the rules before it are still in force. */
  upToDate: boolean;
  stop(): void;
}

/** Polls, because that also sees an editor's rename and the swap of a link that Kubernetes makes. */
export async function watchRoutes(file: string, log: Logger): Promise<WatchedRoutes> {
  const versionOnDisk = (): Promise<string> =>
    stat(file).then(
      ({ ino, size, ctimeMs }) => `${ino} ${size} ${ctimeMs}`,
      () => "missing",
    );
  let loaded = await versionOnDisk();
  let seen = loaded;
  const watched: WatchedRoutes = {
    current: await readRouteFile(file),
    upToDate: true,
    stop: () => clearInterval(timer),
  };

  async function poll(): Promise<void> {
    const before = seen;
    const version = await versionOnDisk();
    seen = version;
    // Half a file can be valid and weaker than the whole, so wait until it has stopped changing.
    if (version === loaded || version !== before) return;
    loaded = version;
    try {
      const routes = await readRouteFile(file);
      if ((await versionOnDisk()) !== version) return;
      watched.current = routes;
      watched.upToDate = true;
      log.info({ rules: routes.length }, "route rules reloaded");
    } catch (error) {
      watched.upToDate = false;
      log.error(
        { mistakes: (error as Error).message },
        "the route file is wrong; keeping the rules before it",
      );
    }
  }

  const timer = setInterval(poll, POLL_MS).unref();
  return watched;
}
