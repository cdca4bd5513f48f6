import { v7 as newId } from "uuid";
import { audit } from "../platform/audit.ts";
import type { Tx } from "../platform/database.ts";
import { SECOND } from "../platform/settings.ts";
import { Session } from "../schema/sessions.ts";
import { addRefreshToken, type SessionGrant } from "./tokens.ts";

/** Opens a session for a user who has proved who they are. Its limits are fixed here, for life. */
export async function openSession(
  tx: Tx,
  userId: string,
  tenantId: string | null,
): Promise<SessionGrant> {
  const { sessionIdle, sessionAbsolute } = tx.platform.settings;
  const session: Session = {
    id: newId(),
    userId,
    tenantId,
    address: tx.origin.address,
    userAgent: tx.origin.userAgent,
    createdAt: tx.now,
    lastSeenAt: tx.now,
    idleSeconds: Math.ceil(sessionIdle / SECOND),
    absoluteExpiresAt: new Date(tx.now.getTime() + sessionAbsolute),
    endedAt: null,
    endReason: null,
  };
  await tx.em.insert(Session, { ...session });
  await audit(tx, {
    tenantId,
    type: "session.opened",
    target: ["session", session.id],
    actor: { userId, sessionId: session.id },
  });
  return { session, refreshToken: await addRefreshToken(tx, session.id) };
}
