import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import { PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "./columns.ts";

export type EndReason = "signed_out" | "refresh_token_reused";

export const Session = defineEntity({
  name: "Session",
  tableName: "sessions",
  properties: {
    id: primaryId(),
    userId: reference(),
    tenantId: reference().nullable(),
    address: p.text().groups(PERSONAL),
    userAgent: p.text().groups(PERSONAL),
    createdAt: time(),
    lastSeenAt: time(),
    idleSeconds: p.integer().groups(PLAIN),
    absoluteExpiresAt: time(),
    endedAt: time().nullable(),
    endReason: p.text().$type<EndReason>().nullable().groups(PLAIN),
  },
});
export type Session = InferEntity<typeof Session>;

/** A session's refresh tokens are one family. Used ones stay, so that reuse is recognised. */
export const RefreshToken = defineEntity({
  name: "RefreshToken",
  tableName: "refresh_tokens",
  properties: {
    hash: p.text().primary().groups(SECRET),
    sessionId: reference(),
    createdAt: time(),
    usedAt: time().nullable(),
    /** The token that replaced this one, encrypted, for as long as a repeat is tolerated. */
    sealedSuccessor: p.text().nullable().groups(SECRET),
  },
});
