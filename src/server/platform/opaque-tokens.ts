import { hash, randomBytes } from "node:crypto";

/** The prefix says what a token is for, to people and to secret scanners. */
export function newOpaqueToken(kind: "refresh" | "sidecar"): string {
  return `postern_${kind}_${randomBytes(32).toString("base64url")}`;
}

/** What is stored in a token's place. With 256 random bits, a fast hash is enough. */
export function hashToken(token: string): string {
  return hash("sha256", token, "base64url");
}
