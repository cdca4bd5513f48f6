import { sign } from "node:crypto";
import type { JWTPayload } from "jose";
import { ACCESS_TOKEN } from "../../../access/access-token.ts";
import type { SigningKey } from "./signing-keys.ts";

const encode = (part: object): string => Buffer.from(JSON.stringify(part)).toString("base64url");

/**
 * Signs a JWT with ES256, on this thread. jose signs through WebCrypto, which costs several times the signature itself and
 * waits behind password hashes in Node's thread pool. jose still does all the verifying.
 */
export function signJwt({ id: kid, key }: SigningKey, typ: string, claims: JWTPayload): string {
  const signed = `${encode({ alg: ACCESS_TOKEN.algorithm, typ, kid })}.${encode(claims)}`;
  const signature = sign("sha256", Buffer.from(signed), { key, dsaEncoding: "ieee-p1363" });
  return `${signed}.${signature.toString("base64url")}`;
}
