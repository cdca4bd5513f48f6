import { CompactEncrypt, compactDecrypt } from "jose";

/**
 * Encrypts a secret that must be read back, as a JWE under the master key. `purpose` names the row
 * that holds it, so that it cannot be copied to another and opened there.
 */
export function seal(
  masterKey: Buffer,
  purpose: string,
  secret: string | Uint8Array,
): Promise<string> {
  return new CompactEncrypt(Buffer.from(secret))
    .setProtectedHeader({ alg: "A256KW", enc: "A256GCM", purpose })
    .encrypt(masterKey);
}

export async function unseal(masterKey: Buffer, purpose: string, sealed: string): Promise<string> {
  return (await unsealBytes(masterKey, purpose, sealed)).toString();
}

export async function unsealBytes(
  masterKey: Buffer,
  purpose: string,
  sealed: string,
): Promise<Buffer> {
  const opened = await compactDecrypt(sealed, masterKey, {
    keyManagementAlgorithms: ["A256KW"],
    contentEncryptionAlgorithms: ["A256GCM"],
  }).catch(() => undefined);
  if (opened?.protectedHeader.purpose !== purpose) {
    throw new Error(
      "The master key does not open this database's secrets. Use the key that it was set up with.",
    );
  }
  return Buffer.from(opened.plaintext);
}
