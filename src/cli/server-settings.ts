import type { Command, Option } from "commander";
import {
  DAY,
  DEFAULT_SETTINGS,
  MINUTE,
  SECOND,
  type Settings,
} from "../server/platform/settings.ts";
import type { ServerOptions } from "../server/server.ts";
import {
  durationBetween,
  formatDuration,
  integerBetween,
  parseHttpUrl,
  setting,
} from "./options.ts";

type Tunable = keyof typeof DEFAULT_SETTINGS;

/** The parsed flags carry the names of the settings. */
export type TuningFlags = Pick<Settings, Tunable> & { readonly publicUrl?: string };

export interface DatabaseFlags {
  readonly databaseUrl?: string;
  readonly masterKey?: string;
}

const flagOf = (name: Tunable): string => `--${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`;

function duration(name: Tunable, description: string, min: number, max: number): Option {
  const fallback = formatDuration(Number(DEFAULT_SETTINGS[name]));
  return setting(`${flagOf(name)} <duration>`, description, durationBetween(min, max), fallback);
}

function count(name: Tunable, description: string, min: number, max: number): Option {
  const fallback = String(DEFAULT_SETTINGS[name]);
  return setting(`${flagOf(name)} <count>`, description, integerBetween(min, max), fallback);
}

/** The settings that `serve` and `dev` share. */
export function addTuningOptions(command: Command): Command {
  const options = [
    setting(
      "--public-url <url>",
      "where clients reach the API (default: the API listener)",
      (text) => parseHttpUrl(text).origin,
    ),
    count("databasePoolSize", "database connections for each server", 2, 1000),
    duration("lease", "the longest that a revocation waits for a silent sidecar", SECOND, MINUTE),
    duration("accessTokenLifetime", "how long an access token lasts", 5 * SECOND, DAY),
    duration("sessionIdle", "a session ends when unused for this long", 15 * MINUTE, 30 * DAY),
    duration("sessionAbsolute", "a session ends this long after sign-in", 60 * MINUTE, 90 * DAY),
    count("passwordMemoryMib", "argon2id's memory for each hash", 7, 1024),
    count("passwordPasses", "argon2id's passes", 1, 20),
    count("passwordLanes", "argon2id's lanes", 1, 16),
  ];
  for (const option of options) command.addOption(option);
  return command;
}

// Neither is parsed by commander, whose error message would quote the secret.
export const databaseUrlOption = (): Option =>
  setting("--database-url <url>", "the PostgreSQL database (or DATABASE_URL)");
export const masterKeyOption = (): Option =>
  setting("--master-key <base64>", "32 random bytes that encrypt stored secrets");

export function databaseUrlFrom(flags: DatabaseFlags): string {
  const url = flags.databaseUrl ?? process.env.DATABASE_URL ?? "";
  if (/^postgres(?:ql)?:\/\//.test(url) && URL.canParse(url)) return url;
  throw new Error("Set DATABASE_URL to the database: postgres://USER:PASSWORD@HOST:PORT/NAME");
}

export function settingsFrom(
  flags: DatabaseFlags & Partial<TuningFlags>,
): ServerOptions["settings"] {
  const databaseUrl = databaseUrlFrom(flags);
  if (!/^[\w+/-]{43}=?$/.test(flags.masterKey?.trim() ?? "")) {
    throw new Error(
      "Set POSTERN_MASTER_KEY to 32 random bytes in base64, and keep a copy. To make one: openssl rand -base64 32",
    );
  }
  const masterKey = Buffer.from(flags.masterKey ?? "", "base64");
  const settings = { ...DEFAULT_SETTINGS, ...flags, databaseUrl, masterKey };
  if (settings.sessionIdle > settings.sessionAbsolute) {
    throw new Error("--session-idle must not be longer than --session-absolute.");
  }
  return settings;
}
