import { createHmac } from "node:crypto";
import { CompactEncrypt, compactDecrypt, decodeProtectedHeader } from "jose";

/**
 * `id` names the key that encrypts new secrets, and `byId` holds every key that may decrypt. There is more than one key
 * during a rotation.
 */
export interface MasterKey {
  readonly id: string;
  readonly byId: ReadonlyMap<string, Buffer>;
}

const idOf = (key: Buffer): string =>
  createHmac("sha256", key).update("postern master key id").digest("hex").slice(0, 16);

export function masterKeyOf(current: Buffer, others: readonly Buffer[] = []): MasterKey {
  return { id: idOf(current), byId: new Map([current, ...others].map((key) => [idOf(key), key])) };
}

/**
 * Returns the prefix of every value that this key seals, so that SQL can find the values that other keys sealed. The id
 * ends on a base64 boundary, so the text after it cannot change the prefix.
 */
export function sealedPrefix({ id }: Pick<MasterKey, "id">): string {
  return Buffer.from(`{"kid":"${id}`).toString("base64url");
}

/**
 * Encrypts a secret that must be read back, as a JWE under the master key. `purpose` names the row that holds the
 * secret, so that the value cannot be copied to another row and decrypted there. Store the result in a column whose
 * name starts with "sealed", because that is how a master key rotation finds it.
 */
export function seal(
  { id, byId }: MasterKey,
  purpose: string,
  secret: string | Uint8Array,
): Promise<string> {
  return new CompactEncrypt(Buffer.from(secret))
    .setProtectedHeader({ kid: id, alg: "A256KW", enc: "A256GCM", purpose })
    .encrypt(byId.get(id) as Buffer);
}

export async function unseal(
  masterKey: MasterKey,
  purpose: string,
  sealed: string,
): Promise<string> {
  return (await unsealBytes(masterKey, purpose, sealed)).toString();
}

export async function unsealBytes(
  { byId }: MasterKey,
  purpose: string,
  sealed: string,
): Promise<Buffer> {
  const opened = await compactDecrypt(sealed, ({ kid = "" }) => byId.get(kid) as Buffer, {
    keyManagementAlgorithms: ["A256KW"],
    contentEncryptionAlgorithms: ["A256GCM"],
  }).catch(() => undefined);
  if (opened?.protectedHeader.purpose !== purpose) {
    throw new Error(
      "The master key does not open this database's secrets. Use the key that it was set up with. During a rotation, give the other in POSTERN_OTHER_MASTER_KEYS.",
    );
  }
  return Buffer.from(opened.plaintext);
}

/** Encrypts a sealed secret again under the current key, with the same purpose. */
export async function reseal(masterKey: MasterKey, sealed: string): Promise<string> {
  const purpose = String(decodeProtectedHeader(sealed).purpose);
  return seal(masterKey, purpose, await unsealBytes(masterKey, purpose, sealed));
}

/** A call or a transaction, which has the master key in its settings. */
type KeyHolder = { readonly platform: { readonly settings: { readonly masterKey: MasterKey } } };

export const sealJson = (
  { platform }: KeyHolder,
  purpose: string,
  value: unknown,
): Promise<string> => seal(platform.settings.masterKey, purpose, JSON.stringify(value));

export async function unsealJson<Value>(
  { platform }: KeyHolder,
  purpose: string,
  sealed: string,
): Promise<Value> {
  return JSON.parse(await unseal(platform.settings.masterKey, purpose, sealed));
}
