import type { Job, PgBoss } from "pg-boss";
import { SECOND } from "../settings.ts";

export interface Workers {
  readonly total: number;
  /** The most for one tenant. */
  readonly each: number;
}

export interface Worker {
  /** Looks for jobs now, without waiting for the next poll. */
  wake(): void;
  /** Resolves when the worker has been told to stop, and its jobs have ended. */
  readonly stopped: Promise<void>;
}

const POLL_MS = 2 * SECOND;

/**
 * Runs the jobs of one queue until `stopping` is aborted. pg-boss hands jobs out oldest first, which would make every
 * tenant wait behind one tenant's backlog. So the worker asks for the tenants that have not had a turn yet.
 */
export function startWorker<Data>(
  {
    boss,
    stopping,
    onError,
  }: { boss: PgBoss; stopping: AbortSignal; onError(error: unknown): void },
  name: string,
  { total, each }: Workers,
  run: (data: Data) => Promise<"done" | "failed">,
): Worker {
  const running = new Map<Promise<void>, string>();
  const served = new Set<string>();
  let woken = Promise.withResolvers<void>();
  const wake = (): void => woken.resolve();
  stopping.addEventListener("abort", wake);

  async function next(): Promise<Job<Data> | undefined> {
    const groups = [...running.values()];
    const full = groups.filter((group) => groups.filter((other) => other === group).length >= each);
    const [job] = await boss.fetch<Data>(name, { ignoreGroups: [...full, ...served] });
    if (job !== undefined || served.size === 0) return job;
    served.clear();
    return next();
  }

  function start({ id, data, groupId }: Job<Data>): void {
    const work = run(data)
      // A finished job is deleted at once, because its payload may name someone who is about to be erased.
      .then((outcome) => (outcome === "done" ? boss.deleteJob(name, id) : boss.fail(name, id)))
      .then(() => {}, onError)
      .finally(() => {
        running.delete(work);
        wake();
      });
    running.set(work, groupId ?? "");
    if (groupId) served.add(groupId);
  }

  async function loop(): Promise<void> {
    while (!stopping.aborted) {
      woken = Promise.withResolvers();
      const job = running.size < total && (await next().catch(onError));
      if (job) start(job);
      else {
        const timer = setTimeout(wake, POLL_MS);
        await woken.promise;
        clearTimeout(timer);
      }
    }
    await Promise.all(running.keys());
  }

  return { wake, stopped: loop() };
}
