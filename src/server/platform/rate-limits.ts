import { Redis } from "ioredis";
import type { Logger } from "pino";
import {
  type RateLimiterAbstract,
  RateLimiterMemory,
  RateLimiterRedis,
  type RateLimiterRes,
} from "rate-limiter-flexible";
import { Refusal } from "./refusal.ts";
import { type RateLimitName, SECOND, type Settings } from "./settings.ts";

/** A slow Redis must not make calls slow. After this timeout, the replica uses its own in-memory count. */
const REDIS_TIMEOUT_MS = 250;

/** Do not call these methods inside a transaction, because they may call Redis. */
export interface RateLimits {
  /** Counts one use, and refuses it if it is over the limit. */
  consume(name: RateLimitName, subject: string): Promise<void>;
  /**
   * Refuses if the limit is used up, without counting a use. To limit only one outcome, such as failure, call `check`
   * before the work and `count` after it.
   */
  check(name: RateLimitName, subject: string): Promise<void>;
  count(name: RateLimitName, subject: string): Promise<void>;
  /** Subtracts uses that turned out to be legitimate, such as mistyped PINs that the right PIN followed. */
  refund(name: RateLimitName, subject: string, uses: number): Promise<void>;
  areShared(): boolean;
  close(): void;
}

interface Limiters {
  readonly own: RateLimiterMemory;
  readonly shared: RateLimiterRedis | undefined;
}

/**
 * Replicas share their counts through Redis if it is configured. Without Redis, or while Redis is unreachable, each
 * replica counts on its own.
 */
export async function openRateLimits(
  settings: Settings,
  fingerprint: (value: string) => string,
  log: Logger,
): Promise<RateLimits> {
  const redis = settings.redisUrl ? await connect(settings.redisUrl, log) : undefined;
  const limiters = new Map<RateLimitName, Limiters>();

  function limitersFor(name: RateLimitName): Limiters {
    const { count, window } = settings.rateLimits[name];
    const options = { keyPrefix: `postern:${name}`, points: count, duration: window / SECOND };
    const both = limiters.get(name) ?? {
      own: new RateLimiterMemory(options),
      shared:
        redis &&
        new RateLimiterRedis({ ...options, storeClient: redis, rejectIfRedisNotReady: true }),
    };
    limiters.set(name, both);
    return both;
  }

  /**
   * Runs an operation on the count in Redis, or on the in-memory count if that fails. The replica copies each count
   * from Redis into memory, so that losing Redis does not reset any count.
   */
  async function use<Used extends RateLimiterRes | null>(
    name: RateLimitName,
    subject: string,
    operation: (limiter: RateLimiterAbstract, key: string) => Promise<Used>,
  ): Promise<Used> {
    const { own, shared } = limitersFor(name);
    const key = fingerprint(subject);
    const used = shared && (await operation(shared, key).catch(() => undefined));
    if (used === undefined) return operation(own, key);
    const known = await own.get(key);
    // If Redis has no window for the key, or one that began later than the window in memory, Redis has lost its data.
    // The in-memory count is then added back.
    const forgotten =
      known &&
      known.msBeforeNext > SECOND &&
      (!used || used.msBeforeNext > known.msBeforeNext + SECOND);
    const whole = forgotten
      ? await shared?.penalty(key, known.consumedPoints).catch(() => known)
      : used;
    if (whole && whole.msBeforeNext > 0)
      await own.set(key, whole.consumedPoints, whole.msBeforeNext / SECOND);
    return whole as Used;
  }
  const add = (name: RateLimitName, subject: string): Promise<RateLimiterRes> =>
    use(name, subject, (limiter, key) => limiter.penalty(key));
  const read = (name: RateLimitName, subject: string): Promise<RateLimiterRes | null> =>
    use(name, subject, (limiter, key) => limiter.get(key));

  const refuse = (ms: number): Refusal =>
    new Refusal("RATE_LIMITED", { retryAfterMs: Math.max(ms, SECOND) });
  return {
    async consume(name, subject) {
      const used = await add(name, subject);
      if (used.consumedPoints > settings.rateLimits[name].count) throw refuse(used.msBeforeNext);
    },
    async check(name, subject) {
      const used = await read(name, subject);
      if (used && used.consumedPoints >= settings.rateLimits[name].count)
        throw refuse(used.msBeforeNext);
    },
    async count(name, subject) {
      await add(name, subject);
    },
    async refund(name, subject, uses) {
      const used = await read(name, subject);
      if (used && used.consumedPoints > 0)
        await use(name, subject, (limiter, key) =>
          limiter.reward(key, Math.min(uses, used.consumedPoints)),
        );
    },
    areShared: () => redis?.status === "ready",
    close: () => redis?.disconnect(),
  };
}

async function connect(url: string, log: Logger): Promise<Redis> {
  const redis = new Redis(url, {
    lazyConnect: true,
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    connectTimeout: 2 * SECOND,
    commandTimeout: REDIS_TIMEOUT_MS,
    socketTimeout: 2 * SECOND,
  });
  let warned = false;
  redis.on("ready", () => {
    warned = false;
  });
  redis.on("error", ({ message }: Error) => {
    if (!warned)
      log.warn({ cause: message }, "Redis is away; rate limits are counted by each replica");
    warned = true;
  });
  await redis.connect().catch(() => {});
  return redis;
}
