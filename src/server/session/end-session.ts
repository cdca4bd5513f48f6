import { audit } from "../platform/audit.ts";
import type { SignedInTx, Tx } from "../platform/database.ts";
import { type EndReason, Session } from "../schema/sessions.ts";

/** The one way that a session ends. Ending it again changes nothing. */
export async function endSession(
  tx: Tx,
  session: { readonly id: string; readonly tenantId?: string | null },
  reason: EndReason,
): Promise<void> {
  const { id, tenantId = null } = session;
  const ended = await tx.em.nativeUpdate(
    Session,
    { id, tenantId, endedAt: null },
    { endedAt: tx.now, endReason: reason },
  );
  if (ended === 0) return;
  await audit(tx, { tenantId, type: "session.ended", target: ["session", id], after: { reason } });
}

export async function signOut(tx: SignedInTx): Promise<object> {
  await endSession(tx, { id: tx.caller.sessionId, tenantId: tx.caller.tenantId }, "signed_out");
  return {};
}
