import { createHmac, randomBytes } from "node:crypto";
import type { Pools } from "../db/pools.ts";
import { queryAcrossTenants } from "../db/pools.ts";
import { seal, unseal } from "./sealing.ts";

export interface SharedSecrets {
  /** Tags cookies and API keys. Sidecars get it. */
  readonly tokenMacKey: Buffer;
  /** Goes into each PIN's hash, since four digits could be tried in seconds against a stolen database. */
  readonly pinKey: Buffer;
  /** A keyed hash, for counting things by a value that must not be stored. */
  fingerprint(value: string): string;
}

const READ_OR_CREATE = `
  insert into shared_secrets (name, sealed) values (:name, :sealed)
  on conflict (name) do update set name = excluded.name returning sealed`;

/** They are random and stored, not derived, so that they outlast a change of master key. */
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
