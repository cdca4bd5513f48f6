import { fromKysely } from "pg-boss";
import { Revokes } from "../../../gen/postern/api/v1/options_pb.ts";
import { type Call, type RequestMetadata, runCall, SYSTEM_USERS } from "../call.ts";
import type { Tx } from "../db/transactions.ts";
import { describeFailure } from "../failures.ts";
import { seal, unseal } from "../keys/sealing.ts";
import type { Platform } from "../platform.ts";
import { expectRunsOf } from "../telemetry/metrics.ts";
import { endWith } from "../telemetry/tracing.ts";

/** Retries start after 5 seconds and slow to one every 15 minutes. In practice they never stop. */
const QUEUE = {
  retryLimit: 100_000,
  retryDelay: 5,
  retryBackoff: true,
  retryDelayMax: 900,
  retentionSeconds: 10 * 365 * 86_400,
  deleteAfterSeconds: 60,
  // If a replica dies while it runs a job, another replica can take the job over after this long.
  expireInSeconds: 120,
};

/** Work that runs at least once, after the transaction that queued it commits. The payload is stored as JSON. */
export interface Job<Payload> {
  readonly name: string;
  run(call: Call, payload: Payload): Promise<void>;
}

/** A job that was queued before an upgrade is read after it, so these property names cannot change. */
type StoredJob<Payload> = { payload: Payload; origin: RequestMetadata };

/** Queues a job that commits with the transaction. The payload and the request's metadata are encrypted. */
export async function enqueue<Payload>(tx: Tx, job: Job<Payload>, payload: Payload): Promise<void> {
  const { jobs, settings } = tx.platform;
  const { requestId, address, userAgent } = tx.metadata;
  const content = JSON.stringify({
    payload,
    origin: { requestId, address, userAgent, systemUserId: SYSTEM_USERS.jobs },
  } satisfies StoredJob<Payload>);
  const sealed = await seal(settings.masterKey, `job ${job.name}`, content);
  await jobs.add(job.name, { sealed }, fromKysely(tx.em.joins.withoutPlugins()));
  tx.effects.afterwards.push(() => jobs.wake(job.name));
}

/** Creates a job's queue if it does not exist. Jobs can then be added, whether or not a worker is running. */
export function declareJob({ jobs }: Platform, job: Job<never>): Promise<void> {
  return jobs.boss.createQueue(job.name, QUEUE);
}

export async function workOn<Payload>(platform: Platform, job: Job<Payload>): Promise<void> {
  const { jobs, settings, log, metrics } = platform;
  expectRunsOf(metrics, job.name);
  const options = { pollingIntervalSeconds: 2, batchSize: 1 };
  const worker = await jobs.boss.work<{ sealed: string }>(job.name, options, async (batch) => {
    let requestId = "";
    try {
      for (const { id, data } of batch) {
        const content = await unseal(settings.masterKey, `job ${job.name}`, data.sealed);
        const { payload, origin: metadata }: StoredJob<Payload> = JSON.parse(content);
        requestId = metadata.requestId;
        const attributes = { "postern.request_id": requestId };
        const span = platform.tracing?.start(`job ${job.name}`, "", { attributes });
        await endWith(
          span,
          runCall(platform, { ...metadata, span, unattended: true }, Revokes.UNSPECIFIED, (call) =>
            job.run(call, payload),
          ),
        );
        metrics.jobRuns.inc({ job_name: job.name, outcome: "ok" });
        // The job is deleted at once, because its payload may name someone who is about to be erased.
        await jobs.boss.deleteJob(job.name, id);
      }
    } catch (error) {
      metrics.jobRuns.inc({ job_name: job.name, outcome: "failed" });
      log.warn(
        { job: job.name, requestId, failure: describeFailure(error) },
        "a job failed, and will be retried",
      );
      // pg-boss stores what is thrown, and the real error may quote personal values.
      throw new Error("See the log.");
    } finally {
      // More jobs may be waiting, so the worker looks again without waiting for its next poll.
      jobs.wake(job.name);
    }
  });
  jobs.workers.set(job.name, worker);
}
