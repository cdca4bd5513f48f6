import { randomBytes } from "node:crypto";

/** The prefix says what a token is for, to people and to secret scanners. Store only its hash. */
export function newOpaqueToken(kind: "refresh" | "sidecar" | "device" | "link"): string {
  return `postern_${kind}_${randomBytes(32).toString("base64url")}`;
}
