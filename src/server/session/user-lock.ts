import { LockMode } from "@mikro-orm/postgresql";
import type { WithCaller } from "../platform/call.ts";
import type { Tx } from "../platform/db/transactions.ts";
import { Refusal } from "../platform/refusal.ts";
import { Session } from "../schema/tables/sessions.ts";
import { User } from "../schema/tables/users.ts";

/**
 * Reads a user afresh, and makes everything that gives them a credential take turns with everything
 * that takes theirs away. Otherwise a sign-in could slip past a reset that ends all sessions.
 */
export async function lockUser(tx: Tx, userId: string): Promise<User> {
  await lockUserCredentials(tx, userId);
  return tx.em.findOneOrFail(User, userId);
}

/** An advisory lock, because a tenant may not lock the row of a self-owned user. */
export async function lockUserCredentials({ em }: Tx, userId: string): Promise<void> {
  await em.execute("select pg_advisory_xact_lock(hashtextextended(?, 0))", [userId]);
}

/** Takes that turn for the caller, and makes sure that their session did not end while they waited. */
export async function lockCallersSession(tx: WithCaller<Tx>): Promise<Session> {
  await lockUserCredentials(tx, tx.caller.userId);
  const session = await tx.em.findOne(
    Session,
    { id: tx.caller.credentialId, endedAt: null },
    { lockMode: LockMode.PESSIMISTIC_WRITE },
  );
  if (session === null) throw new Refusal("SESSION_ENDED");
  return session;
}
