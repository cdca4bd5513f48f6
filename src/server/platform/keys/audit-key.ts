import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  hash,
  hkdfSync,
  type KeyObject,
} from "node:crypto";
import { calculateJwkThumbprint, type JWK } from "jose";
import { type Pools, queryAcrossTenants } from "../db/pools.ts";
import { seal, unseal } from "./sealing.ts";

export const ALGORITHM = "ES256";
const PURPOSE = "audit key";

/**
 * The audit chain's keys. Every field is derived from the encrypted private key, so nobody can substitute a field by
 * editing a database column.
 */
export interface ChainKey {
  readonly id: string;
  readonly privateKey: KeyObject;
  readonly publicKey: KeyObject;
  readonly macKey: Buffer;
  /** A password that proves to the database that whoever prunes the audit log holds the master key. */
  readonly pruningPass: string;
}

async function keyFrom(pem: string): Promise<ChainKey> {
  const privateKey = createPrivateKey(pem);
  const publicKey = createPublicKey(pem);
  const derive = (use: string): Buffer => Buffer.from(hkdfSync("sha256", pem, "", use, 32));
  return {
    id: await calculateJwkThumbprint(publicKey),
    privateKey,
    publicKey,
    macKey: derive("links"),
    pruningPass: derive("pruning").toString("hex"),
  };
}

async function addKey(platform: Pools): Promise<void> {
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const pem = privateKey.export({ format: "pem", type: "pkcs8" }).toString();
  const { id, pruningPass } = await keyFrom(pem);
  await queryAcrossTenants(
    { platform },
    "audit chain",
    "insert into audit_keys values (:id, :sealed, :passHash) on conflict do nothing",
    {
      id,
      sealed: await seal(platform.settings.masterKey, PURPOSE, pem),
      passHash: hash("sha256", pruningPass),
    },
  );
}

/** Makes the function that gives the audit chain's key. The key is created on first use, and then kept in memory. */
export function createAuditKeyLoader(platform: Pools): () => Promise<ChainKey> {
  let known: ChainKey | undefined;
  return async () => {
    while (known === undefined) {
      const sql = "select sealed_private_key as sealed from audit_keys";
      const [row] = await queryAcrossTenants<{ sealed: string }>({ platform }, "installation", sql);
      if (row === undefined) await addKey(platform);
      else known = await keyFrom(await unseal(platform.settings.masterKey, PURPOSE, row.sealed));
    }
    return known;
  };
}

export function publicJwkOf({ id, publicKey }: ChainKey): JWK {
  return { ...publicKey.export({ format: "jwk" }), kid: id, alg: ALGORITHM, use: "sig" };
}
