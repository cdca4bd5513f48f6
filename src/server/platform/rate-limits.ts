import { Redis } from "ioredis";
import type { Logger } from "pino";
import {
  type RateLimiterAbstract,
  RateLimiterMemory,
  RateLimiterRedis,
} from "rate-limiter-flexible";
import { Refusal } from "./refusal.ts";
import { type RateLimitName, SECOND, type Settings } from "./settings.ts";

/** A slow Redis must not make calls slow. After this the replica counts by itself. */
const REDIS_TIMEOUT_MS = 250;

/** None of these may be called inside a transaction, since each may call Redis. */
export interface RateLimits {
  /** Counts one use, and refuses it if it is over the limit. */
  consume(name: RateLimitName, subject: string): Promise<void>;
  /** For limits on one outcome only, such as failure: `check` before the work, and `count` after. */
  check(name: RateLimitName, subject: string): Promise<void>;
  count(name: RateLimitName, subject: string): Promise<void>;
  /** Takes back uses that turned out to be honest. */
  refund(name: RateLimitName, subject: string, uses: number): Promise<void>;
  close(): void;
}

/** Shared through Redis if there is one. Without it, or while it is away, each replica counts alone. */
export async function openRateLimits(
  settings: Settings,
  fingerprint: (value: string) => string,
  log: Logger,
): Promise<RateLimits> {
  const redis = settings.redisUrl ? await connect(settings.redisUrl, log) : undefined;
  const limiters = new Map<RateLimitName, RateLimiterAbstract>();

  function limiterFor(name: RateLimitName): RateLimiterAbstract {
    const known = limiters.get(name);
    if (known !== undefined) return known;
    const { count, window } = settings.rateLimits[name];
    const options = { keyPrefix: `postern:${name}`, points: count, duration: window / SECOND };
    const memory = new RateLimiterMemory(options);
    const limiter = redis
      ? new RateLimiterRedis({
          ...options,
          storeClient: redis,
          insuranceLimiter: memory,
          rejectIfRedisNotReady: true,
        })
      : memory;
    limiters.set(name, limiter);
    return limiter;
  }

  const refuse = (ms: number): Refusal =>
    new Refusal("RATE_LIMITED", { retryAfterMs: Math.max(ms, SECOND) });
  return {
    async consume(name, subject) {
      const used = await limiterFor(name).penalty(fingerprint(subject));
      if (used.consumedPoints > settings.rateLimits[name].count) throw refuse(used.msBeforeNext);
    },
    async check(name, subject) {
      const used = await limiterFor(name).get(fingerprint(subject));
      if (used && used.consumedPoints >= settings.rateLimits[name].count)
        throw refuse(used.msBeforeNext);
    },
    async count(name, subject) {
      await limiterFor(name).penalty(fingerprint(subject));
    },
    async refund(name, subject, uses) {
      const used = await limiterFor(name).get(fingerprint(subject));
      if (used && used.consumedPoints > 0)
        await limiterFor(name).reward(fingerprint(subject), Math.min(uses, used.consumedPoints));
    },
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
