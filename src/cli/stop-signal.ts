import { once } from "node:events";

export interface StopSignal {
  readonly signal: AbortSignal;
  readonly received: Promise<unknown>;
}

/**
 * Notices SIGINT, SIGTERM and SIGHUP. A repeat is ignored, because one Ctrl-C arrives more than
 * once: from the terminal, and again from npm or our own launcher.
 */
export function listenForStop(): StopSignal {
  const controller = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => controller.abort());
  return { signal: controller.signal, received: once(controller.signal, "abort") };
}
