import { FairQueue } from "../../net/fair-queue.ts";
import type { Demand } from "./demand.ts";
import type { Answer, Question, SnapshotSource } from "./snapshot-source.ts";

/** A tenant with this many loads waiting gets batches of its own, which hold up no other tenant's. */
const BACKLOG = 16;
/** Batches on their way at once, of each of the two sorts. */
const MAX_IN_FLIGHT = 2;
/** While a batch is on its way, the next gathers for this long unless it is full. Fewer calls cost the server less. */
const GATHER_MS = 10;

interface Job extends PromiseWithResolvers<Answer | undefined> {
  readonly question: Question;
  readonly demand: Demand;
}

/** Undefined if nobody wanted the answer any more when its turn came. */
export type Ask = (
  tenantId: string,
  question: Question,
  demand: Demand,
) => Promise<Answer | undefined>;

/** Sends questions to the server in batches, taking the tenants in turn. */
export function batchQuestions(source: SnapshotSource): Ask {
  const queue = new FairQueue<Job>();
  const inFlight = { mixed: 0, backlog: 0 };
  /** A tenant is in one mixed batch at a time. If its loads are slow, the other batch stays free of them. */
  const inMixedBatch = new Set<string>();
  let immediate: NodeJS.Immediate | undefined;
  let timer: NodeJS.Timeout | undefined;

  function takeWanted(tenantId: string, count: number): Job[] {
    return queue.take(tenantId, count).filter((job) => {
      if (job.demand.isWanted()) return true;
      job.resolve(undefined);
      return false;
    });
  }

  async function send(sort: keyof typeof inFlight, tenantId: string, jobs: Job[]): Promise<void> {
    if (jobs.length === 0) return;
    const questions = jobs.map(({ question }) => question);
    const tenants = sort === "mixed" ? questions.map((question) => question.tenantId) : [];
    inFlight[sort] += 1;
    for (const id of tenants) inMixedBatch.add(id);
    try {
      const answers = await source.answer(questions, tenantId);
      for (const [index, job] of jobs.entries()) job.resolve(answers[index]);
    } catch (error) {
      for (const job of jobs) job.reject(error);
    }
    inFlight[sort] -= 1;
    for (const id of tenants) inMixedBatch.delete(id);
    dispatchSoon();
  }

  function dispatch(): void {
    clearImmediate(immediate);
    clearTimeout(timer);
    [immediate, timer] = [undefined, undefined];
    const size = source.batchSize();
    const mixed: Job[] = [];
    for (const [tenantId, length] of [...queue.lines()]) {
      if (length >= BACKLOG) {
        if (inFlight.backlog < MAX_IN_FLIGHT)
          void send("backlog", tenantId, takeWanted(tenantId, size));
      } else if (
        inFlight.mixed < MAX_IN_FLIGHT &&
        mixed.length < size &&
        !inMixedBatch.has(tenantId)
      ) {
        mixed.push(...takeWanted(tenantId, size - mixed.length));
      }
    }
    void send("mixed", "", mixed);
    if (queue.isEmpty) return;
    if (inFlight.mixed + inFlight.backlog === 0) dispatchSoon();
    else timer = setTimeout(dispatch, GATHER_MS);
  }

  function dispatchSoon(): void {
    if (!queue.isEmpty) immediate ??= setImmediate(dispatch);
  }

  return (tenantId, question, demand) => {
    const job = { ...Promise.withResolvers<Answer | undefined>(), question, demand };
    const isFull = queue.push(tenantId, job) === Math.max(source.batchSize(), BACKLOG);
    if (isFull || inFlight.mixed + inFlight.backlog === 0) dispatchSoon();
    else timer ??= setTimeout(dispatch, GATHER_MS);
    return job.promise;
  };
}
