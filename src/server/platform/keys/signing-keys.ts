import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import type { JSONWebKeySet } from "jose";
import { ACCESS_TOKEN } from "../../../access/access-token.ts";
import type { Call } from "../call.ts";
import { type CallTraits, queryAcrossTenants, type StatementOptions } from "../db/pools.ts";
import type { Platform } from "../platform.ts";
import { unseal } from "./sealing.ts";

/**
 * Selects the signing keys, with the current key first. The current key is the newest one whose `signs_from` has passed.
 * If this server's clock is behind all the keys, the earliest key is current.
 */
export const SIGNING_KEYS = `
  select id, sealed_private_key as sealed from signing_keys
  order by case when signs_from <= :now then signs_from end desc nulls last, signs_from, id desc`;

export type SealedKey = Record<"id" | "sealed", string>;

export interface SigningKey {
  readonly id: string;
  readonly key: KeyObject;
}

export async function currentSigningKey(
  call: Call,
  options?: StatementOptions,
): Promise<SigningKey> {
  const sql = "select current_signing_key(:now) as key";
  const [row] = await queryAcrossTenants<{ key: SealedKey | null }>(
    call,
    "installation",
    sql,
    {},
    options,
  );
  return openSigningKey(call, row?.key ?? null);
}

/** Decrypts a key that the SQL function `current_signing_key` returned. */
export async function openSigningKey(
  { platform }: Call,
  row: SealedKey | null,
): Promise<SigningKey> {
  if (row === null) throw new Error("There is no signing key.");
  const key =
    platform.keyCache.private.get(row.id) ??
    createPrivateKey(
      await unseal(platform.settings.masterKey, `signing key ${row.id}`, row.sealed),
    );
  platform.keyCache.private.set(row.id, key);
  return { id: row.id, key };
}

export async function findPublicKey(
  { platform, metadata }: Pick<Call, "platform" | "metadata">,
  id: string,
): Promise<KeyObject | undefined> {
  const cached = platform.keyCache.public.get(id);
  if (cached !== undefined) return cached;
  const jwk = (await publishedKeys(platform, metadata)).keys.find(({ kid }) => kid === id);
  if (jwk === undefined) return undefined;
  const key = createPublicKey({ format: "jwk", key: { ...jwk } });
  platform.keyCache.public.set(id, key);
  return key;
}

export async function publishedKeys(
  platform: Platform,
  metadata?: CallTraits,
): Promise<JSONWebKeySet> {
  const rows = await queryAcrossTenants<{ kid: string; x: string; y: string }>(
    { platform, metadata },
    "installation",
    "select id as kid, x, y from signing_keys order by id",
  );
  const alg = ACCESS_TOKEN.algorithm;
  return { keys: rows.map((row) => ({ kty: "EC", crv: "P-256", alg, use: "sig", ...row })) };
}
