import type { MikroORM } from "@mikro-orm/postgresql";
import pLimit, { type LimitFunction } from "p-limit";
import type { Pool } from "pg";
import type { Logger } from "pino";
import { allowOrigins, type OriginTest } from "../../access/origins.ts";
import { assertMigrated } from "../schema/migrate.ts";
import { openOrm, openPool } from "../schema/orm.ts";
import { listenForWakeUps, type WakeUps } from "./db/notify-listener.ts";
import { LEASE_CONNECTIONS, SNAPSHOT_CONNECTIONS } from "./db/transactions.ts";
import { openPlaces, type Places } from "./geoip.ts";
import { type AddressResolver, resolveAddressesBehind } from "./http/client-address.ts";
import { type JobQueue, openJobQueue } from "./jobs/queue.ts";
import { loadSharedSecrets, type SharedSecrets } from "./keys/shared-secrets.ts";
import { createKeyCache, type KeyCache } from "./keys/signing-keys.ts";
import { openRateLimits, type RateLimits } from "./rate-limits.ts";
import type { Settings } from "./settings.ts";
import { createMetrics, type Metrics } from "./telemetry/metrics.ts";
import { openTracing, type Tracing } from "./telemetry/tracing.ts";

export interface PlatformOptions {
  readonly settings: Settings;
  readonly log: Logger;
  /** The only source of the time of day, so that tests can move it. */
  readonly clock: () => Date;
  /** Aborted when the server stops taking calls, so that long polls return. */
  readonly stopping?: AbortSignal;
}

/** What one process shares among all its calls. */
export interface Platform extends PlatformOptions {
  /** For database.ts alone. Everything else goes through the functions there. */
  readonly orm: MikroORM;
  /** Apart from the rest, so that neither slow calls nor loads can cost sidecars their leases. */
  readonly leasePool: Pool;
  /** Apart from the rest, so that slow calls cannot fail a sidecar's loads, nor its loads other calls. */
  readonly snapshotPool: Pool;
  readonly secrets: SharedSecrets;
  readonly wakeUps: WakeUps;
  readonly keyCache: KeyCache;
  readonly jobs: JobQueue;
  readonly rateLimits: RateLimits;
  readonly hashing: LimitFunction;
  /** Our own origin, and those that the operator allows. */
  readonly isTrustedOrigin: OriginTest;
  readonly clientAddress: AddressResolver;
  readonly places: Places;
  readonly metrics: Metrics;
  readonly tracing: Tracing | undefined;
  /** How many requests have been let in and not yet answered. */
  readonly load: { calls: number };
  /** The same for each of the sidecars' RPCs, which are limited apart from all else. */
  readonly sidecarLoad: Map<string, { calls: number }>;
  /** The calls in progress. One can outlive its connection, and still needs the database. */
  readonly running: Set<Promise<unknown>>;
  close(): Promise<void>;
}

/** Throws unless the database is migrated and the master key is its own. */
export async function openPlatform(options: PlatformOptions): Promise<Platform> {
  const { settings, log } = options;
  const places = await openPlaces(settings);
  const orm = await openOrm(settings.databaseUrl, settings.databasePoolSize, settings.queryTimeout);
  const leasePool = openPool(settings.databaseUrl, LEASE_CONNECTIONS, settings.queryTimeout);
  const snapshotPool = openPool(settings.databaseUrl, SNAPSHOT_CONNECTIONS, settings.queryTimeout);
  try {
    await assertMigrated(orm);
    const secrets = await loadSharedSecrets({ orm, settings, leasePool, snapshotPool });
    const jobs = await openJobQueue(settings, log);
    const wakeUps = listenForWakeUps(settings.databaseListenUrl || settings.databaseUrl, log);
    const rateLimits = await openRateLimits(settings, secrets.fingerprint, log);
    const tracing = await openTracing(settings);
    const running = new Set<Promise<unknown>>();
    return {
      ...options,
      orm,
      leasePool,
      snapshotPool,
      secrets,
      wakeUps,
      keyCache: createKeyCache(),
      jobs,
      rateLimits,
      hashing: pLimit(settings.hashingConcurrency),
      isTrustedOrigin: allowOrigins([settings.publicUrl, ...settings.allowedOrigins]),
      clientAddress: resolveAddressesBehind(settings.trustedProxies),
      places,
      running,
      metrics: createMetrics(),
      tracing,
      load: { calls: 0 },
      sidecarLoad: new Map(),
      async close(): Promise<void> {
        await jobs.stopWorking();
        await Promise.allSettled(running);
        rateLimits.close();
        await Promise.all([
          jobs.close(),
          wakeUps.close(),
          orm.close(),
          leasePool.end(),
          snapshotPool.end(),
          tracing?.close(),
        ]);
      },
    };
  } catch (error) {
    await Promise.all([orm.close(), leasePool.end(), snapshotPool.end()]);
    throw error;
  }
}
