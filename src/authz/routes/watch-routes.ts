import type { Logger } from "pino";
import { watchFiles } from "../../net/watch-files.ts";
import type { Route } from "./route.ts";
import { readRouteFile } from "./route-file.ts";

export interface WatchedRoutes {
  current: readonly Route[];
  /** False while the file on disk is wrong, and the rules before it are still in force. */
  upToDate: boolean;
  stop(): void;
}

/** Reads a route file, and reads it again whenever it is saved. */
export async function watchRoutes(file: string, log: Logger): Promise<WatchedRoutes> {
  const stop = await watchFiles(
    () => [file],
    async (isUnchanged) => {
      try {
        const routes = await readRouteFile(file);
        if (!(await isUnchanged())) return;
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
    },
  );
  const watched: WatchedRoutes = { current: [], upToDate: true, stop };
  try {
    watched.current = await readRouteFile(file);
  } catch (error) {
    stop();
    throw error;
  }
  return watched;
}
