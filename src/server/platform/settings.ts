/** What an operator can set. Durations are in milliseconds. */
export interface Settings {
  readonly databaseUrl: string;
  /** 32 bytes. It encrypts the secrets that must be read back, and is never in the database. */
  readonly masterKey: Buffer;
  /** Where browsers and clients reach the API, with no trailing slash. It is the issuer of tokens. */
  readonly publicUrl: string;
  readonly databasePoolSize: number;
  /** The longest that a revocation waits for a silent sidecar, and that one outlives the server. */
  readonly lease: number;
  readonly accessTokenLifetime: number;
  readonly sessionIdle: number;
  readonly sessionAbsolute: number;
  /** The cost of argon2id. */
  readonly passwordMemoryMib: number;
  readonly passwordPasses: number;
  readonly passwordLanes: number;
}

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

export const DEFAULT_SETTINGS: Omit<Settings, "databaseUrl" | "masterKey" | "publicUrl"> = {
  databasePoolSize: 10,
  lease: 5 * SECOND,
  accessTokenLifetime: 15 * MINUTE,
  sessionIdle: 3 * DAY,
  sessionAbsolute: 14 * DAY,
  // RFC 9106's second recommended setting.
  passwordMemoryMib: 64,
  passwordPasses: 3,
  passwordLanes: 4,
};
