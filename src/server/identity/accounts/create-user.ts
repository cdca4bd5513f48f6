import { v7 as newId } from "uuid";
import type { Call } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import type { CrossTenantTx, Tx } from "../../platform/db/transactions.ts";
import { refuseIfViolates } from "../../platform/failures.ts";
import { normaliseLogin } from "../../platform/login.ts";
import { User } from "../../schema/tables/users.ts";
import { storePassword } from "../passwords/hashing.ts";
import { auditUser } from "./user-states.ts";

export const refuseTakenLogin = refuseIfViolates("users_login", "LOGIN_TAKEN");

export async function addUser(
  tx: Tx,
  input: Pick<User, "login" | "displayName" | "state"> & Partial<User>,
): Promise<User> {
  const user = await tx.em
    .add(User, {
      id: newId(),
      managingTenantId: null,
      kind: "person",
      email: null,
      emailVerifiedAt: null,
      mustChangePassword: false,
      mergedInto: null,
      createdAt: tx.now,
      // PostgreSQL fills in this column.
      insertedAt: undefined,
      ...input,
    })
    .catch(refuseTakenLogin);
  await auditUser(tx, user, "user.created", { after: { login: user.login, state: user.state } });
  return user;
}

/** Returns the display name or, if it is blank, the part of the email address before the "@". */
export function nameOrMailbox(displayName: string, email: string): string {
  return displayName.trim() || email.slice(0, email.lastIndexOf("@"));
}

/**
 * Deletes the unverified sign-up for an address, if any. Call this when someone has proved that they own the address.
 */
export async function dropUnverifiedClaim({ em }: CrossTenantTx, email: string): Promise<void> {
  await em.nativeDelete(User, {
    login: email,
    managingTenantId: null,
    state: "pending_verification",
  });
}

/** Creates a self-owned user whose email address has been verified, or was given by the operator. */
export async function createVerifiedUser(
  tx: CrossTenantTx,
  input: { readonly email: string; readonly displayName: string; readonly passwordHash: string },
): Promise<User> {
  const email = normaliseLogin(input.email);
  const displayName = nameOrMailbox(input.displayName, email);
  await dropUnverifiedClaim(tx, email);
  const user = await addUser(tx, {
    login: email,
    email,
    emailVerifiedAt: tx.now,
    displayName,
    state: "active",
  });
  await storePassword(tx, user.id, input.passwordHash);
  return user;
}

/**
 * Returns whether a self-owned account has this address. Reveal the result only to someone who holds a token that was
 * emailed to the address.
 */
export async function hasAccount(call: Call, email: string): Promise<boolean> {
  const sql =
    "select from users where login = :email and managing_tenant_id is null and state <> 'pending_verification'";
  return (await queryAcrossTenants(call, "authenticate", sql, { email })).length > 0;
}
