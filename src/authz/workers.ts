import cluster, { type Worker } from "node:cluster";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Status } from "./metrics.ts";
import { readRouteFile } from "./routes/route-file.ts";
import type { Sidecar, SidecarOptions } from "./sidecar.ts";

const RESTART_AFTER_MS = 500;
const STATUS_TIMEOUT_MS = 1000;

type Urls = Pick<Sidecar, "url" | "httpUrl">;
type Report = { readonly started?: Urls; readonly status?: Status };

function nextReport<Key extends keyof Report>(
  worker: Worker,
  key: Key,
  signal: AbortSignal,
): Promise<Report[Key]> {
  return new Promise((resolve) => {
    const finish = (value?: Report[Key]): void => {
      worker.off("message", onMessage).off("exit", giveUp);
      signal.removeEventListener("abort", giveUp);
      resolve(value);
    };
    const giveUp = (): void => finish();
    const onMessage = (report: Report): void => void (report[key] && finish(report[key]));
    worker.on("message", onMessage).on("exit", giveUp);
    signal.addEventListener("abort", giveUp);
  });
}

/**
 * Runs this same command in `count` processes that share the listeners. They share nothing else:
 * each holds a lease of its own, and gets connections only once it does.
 */
export async function startWorkers(
  count: number,
  { routesFile, log, signal = new AbortController().signal }: SidecarOptions,
): Promise<Sidecar> {
  // Here a mistake is reported once, and not by every worker.
  await readRouteFile(routesFile);
  const workers = Array.from({ length: count }, () => cluster.fork().on("error", () => {}));
  let stopping = false;

  async function stop(): Promise<void> {
    stopping = true;
    const running = workers.filter((worker) => !worker.isDead());
    for (const worker of running) worker.process.kill("SIGTERM");
    await Promise.all(running.map((worker) => once(worker, "exit")));
  }

  const started = await Promise.all(workers.map((worker) => nextReport(worker, "started", signal)));
  const [urls] = started;
  if (urls === undefined || started.includes(undefined)) {
    await stop();
    signal.throwIfAborted();
    throw new Error("A worker could not start.");
  }

  cluster.on("exit", async (worker, code, cause) => {
    if (stopping || signal.aborted) return;
    log.error({ code, signal: cause }, "a worker ended; starting another");
    await sleep(RESTART_AFTER_MS);
    if (!stopping) workers[workers.indexOf(worker)] = cluster.fork().on("error", () => {});
  });
  return {
    ...urls,
    status: () =>
      Promise.all(
        workers.map((worker) => {
          if (!worker.isConnected()) return undefined;
          worker.send("status");
          return nextReport(worker, "status", AbortSignal.timeout(STATUS_TIMEOUT_MS));
        }),
      ),
    stop,
  };
}

export async function runAsWorker(
  start: () => Promise<Sidecar>,
  stopped: Promise<unknown>,
): Promise<void> {
  const report = (message: Report): void => void process.send?.(message);
  try {
    const sidecar = await start();
    process.on("message", async () => report({ status: (await sidecar.status())[0] }));
    report({ started: { url: sidecar.url, httpUrl: sidecar.httpUrl } });
    await stopped;
    await sidecar.stop();
  } finally {
    cluster.worker?.disconnect();
  }
}
