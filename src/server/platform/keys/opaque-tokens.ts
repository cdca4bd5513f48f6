import { randomBytes, randomInt } from "node:crypto";

/** The prefix says what a token is for, to people and to secret scanners. Store only its hash. */
export function newOpaqueToken(
  kind: "refresh" | "sidecar" | "billing" | "consent_verifier" | "device" | "link" | "client",
): string {
  return `postern_${kind}_${randomBytes(32).toString("base64url")}`;
}

/** Groups of characters that cannot be mistaken for one another, about five bits each. */
export function readableSecret(groups: number, groupLength: number): string {
  const alphabet = "abcdefghjkmnpqrstuvwxyz23456789";
  const group = (): string =>
    Array.from({ length: groupLength }, () => alphabet[randomInt(alphabet.length)]).join("");
  return Array.from({ length: groups }, group).join("-");
}
