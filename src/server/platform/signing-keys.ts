import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  type KeyObject,
} from "node:crypto";
import type { JSONWebKeySet } from "jose";
import { v7 as newId } from "uuid";
import { ACCESS_TOKEN } from "../../access/access-token.ts";
import { SigningKey } from "../schema/installation.ts";
import type { Call } from "./call.ts";
import { acrossTenants, queryAcrossTenants } from "./database.ts";
import type { Platform } from "./platform.ts";
import { seal, unseal } from "./sealing.ts";

/** Parsed keys by id. Whether a key is still in use is asked of the database each time. */
export interface KeyCache {
  readonly public: Map<string, KeyObject>;
  readonly private: Map<string, KeyObject>;
}

export function createKeyCache(): KeyCache {
  return { public: new Map(), private: new Map() };
}

/** Makes the first key if there is none, and proves that the master key opens the current one. */
export async function ensureSigningKey(call: Call): Promise<void> {
  await acrossTenants(call, "signing keys", async ({ em }) => {
    await em.execute("select pg_advisory_xact_lock(hashtext('postern signing keys'))");
    if ((await em.count(SigningKey)) > 0) return;
    const id = newId();
    const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
    const { x = "", y = "" } = publicKey.export({ format: "jwk" });
    const pem = privateKey.export({ format: "pem", type: "pkcs8" }).toString();
    const sealedPrivateKey = await seal(call.platform.settings.masterKey, `signing key ${id}`, pem);
    await em.insert(SigningKey, { id, x, y, sealedPrivateKey, createdAt: call.now });
  });
  await currentSigningKey(call.platform);
}

export async function currentSigningKey(
  platform: Platform,
): Promise<{ id: string; key: KeyObject }> {
  const [row] = await queryAcrossTenants<{ id: string; sealed: string }>(
    platform,
    "signing keys",
    "select id, sealed_private_key as sealed from signing_keys order by id desc limit 1",
  );
  if (row === undefined) throw new Error("There is no signing key.");
  const key =
    platform.keyCache.private.get(row.id) ??
    createPrivateKey(
      await unseal(platform.settings.masterKey, `signing key ${row.id}`, row.sealed),
    );
  platform.keyCache.private.set(row.id, key);
  return { id: row.id, key };
}

export async function findPublicKey(
  platform: Platform,
  id: string,
): Promise<KeyObject | undefined> {
  const cached = platform.keyCache.public.get(id);
  if (cached !== undefined) return cached;
  const jwk = (await publishedKeys(platform)).keys.find(({ kid }) => kid === id);
  if (jwk === undefined) return undefined;
  const key = createPublicKey({ format: "jwk", key: { ...jwk } });
  platform.keyCache.public.set(id, key);
  return key;
}

export async function publishedKeys(platform: Platform): Promise<JSONWebKeySet> {
  const rows = await queryAcrossTenants<{ kid: string; x: string; y: string }>(
    platform,
    "signing keys",
    "select id as kid, x, y from signing_keys order by id",
  );
  const alg = ACCESS_TOKEN.algorithm;
  return { keys: rows.map((row) => ({ kty: "EC", crv: "P-256", alg, use: "sig", ...row })) };
}
