import pLimit from "p-limit";
import { allowOrigins } from "../../access/origins.ts";
import { assertMigrated } from "../schema/migrate.ts";
import { openOrm, openPool } from "../schema/orm.ts";
import { createBarrier } from "./db/barrier.ts";
import { openNotifyListener } from "./db/notify-listener.ts";
import { LEASE_CONNECTIONS, SNAPSHOT_CONNECTIONS } from "./db/pools.ts";
import { openGeoIp } from "./geoip.ts";
import { resolveAddressesBehind } from "./http/client-address.ts";
import { openJobQueue } from "./jobs/queue.ts";
import { createAuditKeyLoader } from "./keys/audit-key.ts";
import { loadSharedSecrets } from "./keys/shared-secrets.ts";
import type { Platform, PlatformOptions } from "./platform.ts";
import { openRateLimits } from "./rate-limits.ts";
import { createDatabaseProbe } from "./telemetry/health.ts";
import { createMetrics } from "./telemetry/metrics.ts";
import { openTracing } from "./telemetry/tracing.ts";
/**
 * Opens the connections and services that a process shares among its calls. Throws unless the database is migrated and
 * the master key decrypts the database's secrets.
 */
export async function openPlatform(options: PlatformOptions): Promise<Platform> {
  const { settings, log } = options;
  const geoIp = await openGeoIp(settings);
  const orm = await openOrm(settings.databaseUrl, settings.databasePoolSize, settings.queryTimeout);
  const leasePool = openPool(settings.databaseUrl, LEASE_CONNECTIONS, settings.queryTimeout);
  const snapshotPool = openPool(settings.databaseUrl, SNAPSHOT_CONNECTIONS, settings.queryTimeout);
  try {
    await assertMigrated(orm);
    const pools = { orm, settings, leasePool, snapshotPool };
    const secrets = await loadSharedSecrets(pools);
    const jobs = await openJobQueue(settings, log, options.scheduler ?? false);
    const notifyListener = openNotifyListener(
      settings.databaseListenUrl || settings.databaseUrl,
      log,
    );
    const rateLimits = await openRateLimits(settings, secrets.fingerprint, log);
    const tracing = await openTracing(settings);
    const running = new Set<Promise<unknown>>();
    return {
      ...options,
      ...pools,
      secrets,
      notifyListener,
      keyCache: { public: new Map(), private: new Map() },
      auditKey: createAuditKeyLoader(pools),
      waitForSidecars: createBarrier(pools, notifyListener),
      isDatabaseUp: createDatabaseProbe(jobs),
      hashTiming: {},
      jobs,
      rateLimits,
      hashing: pLimit(settings.hashingConcurrency),
      isTrustedOrigin: allowOrigins([settings.publicUrl, ...settings.allowedOrigins]),
      clientAddress: resolveAddressesBehind(settings.trustedProxies),
      geoIp,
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
          notifyListener.close(),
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
