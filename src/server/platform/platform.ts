import type { KeyObject } from "node:crypto";
import type { LRUCache } from "lru-cache";
import type { Logger } from "pino";
import type { Claims } from "../../access/access-token.ts";
import type { OriginTest } from "../../access/origins.ts";
import type { InstallationConfig } from "../../access/product.ts";
import type { NotifyListener } from "./db/notify-listener.ts";
import type { LookUps, Pools } from "./db/pools.ts";
import type { SharedMessages } from "./db/shared-messages.ts";
import type { GeoIp } from "./geoip.ts";
import type { CallShares } from "./http/call-shares.ts";
import type { AddressResolver } from "./http/client-address.ts";
import type { JobQueue } from "./jobs/queue.ts";
import type { ChainKey } from "./keys/audit-key.ts";
import type { SharedSecrets } from "./keys/shared-secrets.ts";
import type { RateLimits } from "./rate-limits.ts";
import type { Settings } from "./settings.ts";
import type { SharedLimiter } from "./shared-limiter.ts";
import type { Metrics } from "./telemetry/metrics.ts";
import type { Tracing } from "./telemetry/tracing.ts";

export interface PlatformOptions {
  readonly settings: Settings;
  readonly log: Logger;
  /** Replaces the database's clock, so that tests can change the time. */
  readonly clock?: (() => Date) | undefined;
  /** Whether this process helps to queue the scheduled tasks when they fall due. */
  readonly scheduler?: boolean;
  /** Aborted when the server stops taking calls, so that long polls return. */
  readonly stopping?: AbortSignal;
}

/** The parts of the platform that code inside a transaction may use. None of them opens a connection. */
export interface Environment extends PlatformOptions {
  /** The only source of the current time. */
  readonly clock: () => Date;
  readonly secrets: SharedSecrets;
  readonly jobs: Pick<JobQueue, "add" | "wake" | "stopping">;
  /** Accepts our own origin, and the origins that the operator allows. */
  readonly isTrustedOrigin: OriginTest;
  readonly geoIp: GeoIp;
  /** The installation's settings as they were last read. Use `configIn` or `configOf`, which check that they still stand. */
  readonly lastConfig: { revision: string; config: InstallationConfig };
}

/** Everything that one process shares among its calls. */
export interface Platform extends Environment, Pools {
  readonly jobs: JobQueue;
  readonly notifyListener: NotifyListener;
  readonly sharedReads: SharedMessages;
  /** For writes that wait for no lock, change no access, and can be tried again alone. */
  readonly sharedWrites: SharedMessages;
  readonly lookUps: LookUps;
  /**
   * Parsed signing keys by id. The cache only saves parsing: the database is still asked each time whether a key is in
   * use.
   */
  readonly keyCache: Record<"public" | "private", Map<string, KeyObject>> & {
    /** The claims of the access tokens whose signatures were checked most recently. */
    readonly verifiedTokens: LRUCache<string, Claims>;
  };
  auditKey(): Promise<ChainKey>;
  /** Resolves once every sidecar has applied all committed changes, or has lost its lease. */
  waitForSidecars(): Promise<unknown>;
  isDatabaseUp(): Promise<boolean>;
  readonly rateLimits: RateLimits;
  readonly hashing: SharedLimiter;
  /** Limits the imports that plan and write at once, since each holds a connection for as long as it runs. */
  readonly importing: SharedLimiter;
  /** Limits the export and erasure requests to applications that are in progress. */
  readonly askingApplications: SharedLimiter;
  /** The steps of privacy requests that are asking an application or waiting to, by their ids. */
  readonly askingSteps: Map<string, Promise<void>>;
  /** How long the latest check of one of our own password hashes took. */
  readonly hashTiming: { latestMs?: number };
  readonly clientAddress: AddressResolver;
  readonly metrics: Metrics;
  readonly tracing: Tracing | undefined;
  /** The requests that have passed load shedding and are not yet answered. */
  readonly load: CallShares;
  /** The same count for each RPC that sidecars call. Each of these RPCs has a limit of its own. */
  readonly sidecarLoad: Map<string, { calls: number }>;
  /**
   * The calls in progress. `close` waits for them, because a call can outlive its client's connection and still need
   * the database.
   */
  readonly running: Set<Promise<unknown>>;
  close(): Promise<void>;
}
