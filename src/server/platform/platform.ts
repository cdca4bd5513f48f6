import type { MikroORM } from "@mikro-orm/postgresql";
import type { Logger } from "pino";
import { assertMigrated } from "../schema/migrate.ts";
import { openOrm } from "../schema/orm.ts";
import type { Settings } from "./settings.ts";
import { createKeyCache, type KeyCache } from "./signing-keys.ts";
import { listenForWakeUps, type WakeUps } from "./wake-ups.ts";

export interface PlatformOptions {
  readonly settings: Settings;
  readonly log: Logger;
  /** The only source of the time of day, so that tests can move it. */
  readonly clock: () => Date;
}

/** What one process shares among all its calls. */
export interface Platform extends PlatformOptions {
  /** For database.ts alone. Everything else goes through the functions there. */
  readonly orm: MikroORM;
  readonly wakeUps: WakeUps;
  readonly keyCache: KeyCache;
  /** The calls in progress. One can outlive its connection, and still needs the database. */
  readonly running: Set<Promise<unknown>>;
  close(): Promise<void>;
}

export async function openPlatform(options: PlatformOptions): Promise<Platform> {
  const { databaseUrl, databasePoolSize } = options.settings;
  const orm = await openOrm(databaseUrl, databasePoolSize);
  try {
    await assertMigrated(orm);
  } catch (error) {
    await orm.close();
    throw error;
  }
  const wakeUps = listenForWakeUps(databaseUrl, options.log);
  const running = new Set<Promise<unknown>>();
  return {
    ...options,
    running,
    orm,
    wakeUps,
    keyCache: createKeyCache(),
    async close(): Promise<void> {
      await Promise.allSettled(running);
      await wakeUps.close();
      await orm.close();
    },
  };
}
