import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { allowedUser, checkRequest, grpcFrame } from "../checks.ts";
import { pace } from "../load/pace.ts";
import type { Caller, Population } from "../population.ts";
import type { CheckClient } from "./check-client.ts";

export const CHECKS_A_SECOND = 1000;
/** One session in so many is the bystander's. */
export const BYSTANDER_SHARE = 10;

const WARMING_CHECKS = 32;
const WARMING_LIMIT_MS = 180_000;
const RETRY_MS = 100;

/** A session, and the check that it repeats. */
export interface Visitor {
  readonly userId: string;
  readonly isBystander: boolean;
  readonly request: Buffer;
}

/** One check. Replies are kept and judged afterwards, so that judging takes no time from the run. */
export interface Visit {
  readonly visitor: Visitor;
  readonly reply: Buffer | undefined;
  /** From when the check was due, so that a stall counts in every check that it delays. */
  readonly ms: number;
  /** By the wall clock. */
  readonly answeredAt: number;
}

/** The sessions of both tenants, with the bystander's spread evenly among the others. */
export function visitorsOf(tenant: Population, bystander: Population): Visitor[] {
  const visitor = (caller: Caller, isBystander: boolean): Visitor => ({
    userId: caller.userId,
    isBystander,
    request: grpcFrame(checkRequest(caller)),
  });
  const others = BYSTANDER_SHARE - 1;
  return bystander.callers.flatMap((caller, index) => [
    ...tenant.callers.slice(index * others, (index + 1) * others).map((one) => visitor(one, false)),
    visitor(caller, true),
  ]);
}

/** Checks each visitor, a few at a time, until it is allowed. False if that takes too long. */
export async function warm(client: CheckClient, visitors: readonly Visitor[]): Promise<boolean> {
  const deadline = performance.now() + WARMING_LIMIT_MS;
  async function admit({ request, userId }: Visitor): Promise<boolean> {
    while (performance.now() < deadline) {
      const reply = await client.check(request);
      if (reply !== undefined && allowedUser(reply) === userId) return true;
      await sleep(RETRY_MS);
    }
    return false;
  }
  return (await pLimit(WARMING_CHECKS).map(visitors, admit)).every(Boolean);
}

/** Goes round the visitors at CHECKS_A_SECOND. */
export function visitFor(
  ms: number,
  client: CheckClient,
  visitors: readonly Visitor[],
): Promise<Visit[]> {
  const count = (ms * CHECKS_A_SECOND) / 1000;
  return pace(
    CHECKS_A_SECOND,
    (index) => index < count,
    async (index, dueAt): Promise<Visit> => {
      const visitor = visitors[index % visitors.length];
      const reply = await client.check(visitor.request);
      return { visitor, reply, ms: performance.now() - dueAt, answeredAt: Date.now() };
    },
  );
}
