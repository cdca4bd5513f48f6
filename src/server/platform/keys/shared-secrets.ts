import { createHmac, randomBytes } from "node:crypto";
import { type Pools, queryAcrossTenants } from "../db/pools.ts";
import { seal, unseal } from "./sealing.ts";

export interface SharedSecrets {
  /** The key for the MAC in session cookies, API keys and OAuth tokens. Sidecars receive this key too. */
  readonly tokenMacKey: Buffer;
  /**
   * This key goes into each PIN's hash. Without it, someone with a stolen database could try all four-digit PINs in
   * seconds.
   */
  readonly pinKey: Buffer;
  /** Returns a keyed hash, for counting or finding things by a value that must not be stored. */
  fingerprint(value: string): string;
}

const READ_OR_CREATE = `
  insert into shared_secrets (name, sealed) values (:name, :sealed)
  on conflict (name) do update set name = excluded.name returning sealed`;

/**
 * Loads the secrets that all replicas share, and creates any that are missing. They are random and stored, not derived
 * from the master key, so that they survive a master key rotation.
 */
export async function loadSharedSecrets(platform: Pools): Promise<SharedSecrets> {
  const { masterKey } = platform.settings;
  async function load(name: string): Promise<Buffer> {
    const purpose = `shared secret ${name}`;
    const sealed = await seal(masterKey, purpose, randomBytes(32).toString("base64"));
    const [row] = await queryAcrossTenants<{ sealed: string }>(
      { platform },
      "installation",
      READ_OR_CREATE,
      { name, sealed },
    );
    return Buffer.from(await unseal(masterKey, purpose, row?.sealed ?? ""), "base64");
  }
  const tokenMacKey = await load("admission");
  const fingerprintKey = await load("fingerprint");
  return {
    tokenMacKey,
    pinKey: await load("pin"),
    fingerprint: (value) => createHmac("sha256", fingerprintKey).update(value).digest("base64url"),
  };
}
