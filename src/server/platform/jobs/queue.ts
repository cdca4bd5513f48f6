import { PgBoss, type SendOptions } from "pg-boss";
import type { Logger } from "pino";
import { describeFailure } from "../failures.ts";
import { SECOND, type Settings } from "../settings.ts";

export interface JobQueue {
  readonly boss: PgBoss;
  /** The ids of this process's pg-boss workers, by job name. */
  readonly workers: Map<string, string>;
  /** Aborted when this process stops running jobs, so that a long job can give up. */
  readonly stopping: AbortSignal;
  /** Adds a job through the connection of an open transaction. */
  add(name: string, data: object, db: SendOptions["db"]): Promise<void>;
  /** Makes this process's worker look for jobs now, without waiting for its next poll. */
  wake(name: string): void;
  stopWorking(): Promise<void>;
  close(): Promise<void>;
}

export async function openJobQueue(
  settings: Settings,
  log: Logger,
  schedule: boolean,
): Promise<JobQueue> {
  const pool = {
    connectionString: settings.databaseUrl,
    connectionTimeoutMillis: 10 * SECOND,
    query_timeout: settings.queryTimeout,
  };
  const boss = new PgBoss({
    ...pool,
    max: 2,
    migrate: false,
    schedule,
    registerInstance: false,
    reindex: false,
    maintenanceIntervalSeconds: 300,
  });
  boss.on("error", (error) =>
    log.warn({ failure: describeFailure(error) }, "the job queue failed"),
  );
  await boss.start();
  const workers = new Map<string, string>();
  const stopping = new AbortController();
  return {
    boss,
    workers,
    stopping: stopping.signal,
    async add(name, data, db): Promise<void> {
      if ((await boss.send(name, data, { db })) === null)
        throw new Error(`The job ${name} was not queued.`);
    },
    wake: (name) => boss.notifyWorker(workers.get(name) ?? ""),
    async stopWorking(): Promise<void> {
      stopping.abort();
      await Promise.all([...workers.keys()].map((name) => boss.offWork(name, { wait: true })));
    },
    close: () => boss.stop(),
  };
}
