import { setTimeout as sleep } from "node:timers/promises";
import { type Call, runAsSystem } from "../call.ts";
import { describeFailure } from "../failures.ts";
import type { Platform } from "../platform.ts";
import { HOUR, MINUTE } from "../settings.ts";
import { expectRunsOf } from "../telemetry/metrics.ts";

/** Work that recurs. It must be safe to repeat, and to run on several servers at once. */
export interface ScheduledTask {
  /** The `job_name` label in metrics, so a name must not change once it has been released. */
  readonly name: string;
  /** An interval of a minute or more must be a whole number of minutes that divides an hour. */
  readonly everyMs: number;
  run(call: Call): Promise<unknown>;
}

const QUEUE = "scheduled-task";
/**
 * With the policy "short", the queue holds at most one waiting run of each task, however long the run waits for a
 * server.
 */
const QUEUE_OPTIONS = { policy: "short", retryLimit: 0, deleteAfterSeconds: 60 };

const cronOf = ({ everyMs }: ScheduledTask): string =>
  everyMs === HOUR ? "0 * * * *" : `*/${everyMs / MINUTE} * * * *`;

/** Runs a task once, and counts the outcome. It never rejects. */
export async function runTask(platform: Platform, { name, run }: ScheduledTask): Promise<void> {
  let outcome = "ok";
  await runAsSystem(platform, "jobs", run).catch((error: unknown) => {
    platform.log.warn({ job: name, failure: describeFailure(error) }, "a scheduled task failed");
    outcome = "failed";
  });
  platform.metrics.jobRuns.inc({ job_name: name, outcome });
}

/**
 * Runs the tasks until `signal` is aborted. pg-boss hands each task with a period of a minute or more
 * to one server of the installation. Every server runs the more frequent tasks on timers of its own.
 */
export async function startScheduler(
  platform: Platform,
  tasks: readonly ScheduledTask[],
  signal: AbortSignal,
): Promise<void> {
  const { boss } = platform.jobs;
  async function repeat(task: ScheduledTask): Promise<void> {
    while (await sleep(task.everyMs, true, { signal }).catch(() => false))
      await runTask(platform, task);
  }

  await boss.createQueue(QUEUE, QUEUE_OPTIONS);
  for (const task of tasks) {
    const { name } = task;
    expectRunsOf(platform.metrics, name);
    if (task.everyMs < MINUTE) void repeat(task);
    else await boss.schedule(QUEUE, cronOf(task), { name }, { key: name, singletonKey: name });
  }

  const running = new Set<ScheduledTask>();
  platform.jobs.work<{ name: string }>(QUEUE, { total: 1, each: 1 }, async (due) => {
    const task = tasks.find(({ name }) => name === due.name);
    if (task === undefined || running.has(task) || signal.aborted) return "done";
    running.add(task);
    // The worker does not wait, because one task that takes hours must not delay the others.
    void runTask(platform, task).then(() => running.delete(task));
    return "done";
  });
}
