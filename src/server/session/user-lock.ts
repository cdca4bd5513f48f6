import type { WithCaller } from "../platform/call.ts";
import { lockUserCredentials } from "../platform/db/locks.ts";
import type { Tx } from "../platform/db/transactions.ts";
import { Refusal } from "../platform/refusal.ts";
import { FOR_UPDATE } from "../schema/queries.ts";
import { Session } from "../schema/tables/sessions.ts";
import { User } from "../schema/tables/users.ts";

/**
 * Locks a user's credentials, and then reads the user afresh. The lock serialises everything that issues a credential
 * to the user with everything that revokes one. Otherwise a sign-in could slip past a reset that ends all sessions.
 */
export async function lockUser(tx: Tx, userId: string): Promise<User> {
  lockUserCredentials(tx, userId);
  return tx.em.findOneOrFail(User, userId);
}

/** Locks the caller's credentials and session row. Throws if the session ended while waiting for the lock. */
export async function lockCallersSession(tx: WithCaller<Tx>): Promise<Session> {
  lockUserCredentials(tx, tx.caller.userId);
  const session = await tx.em.findOne(
    Session,
    { id: tx.caller.credentialId, endedAt: null },
    FOR_UPDATE,
  );
  if (session === null) throw new Refusal("SESSION_ENDED");
  return session;
}
