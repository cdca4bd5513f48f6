import { v7 as newId } from "uuid";
import { audit } from "../platform/audit.ts";
import type { Tx } from "../platform/database.ts";
import { Password, User } from "../schema/users.ts";
import { normaliseLogin } from "./login.ts";

export interface NewUser {
  readonly email: string;
  readonly displayName: string;
  readonly passwordHash: string;
}

/** Makes a self-owned user whose address the operator vouches for. Needs the gate. */
export async function createVerifiedUser(tx: Tx, input: NewUser): Promise<string> {
  const id = newId();
  const email = normaliseLogin(input.email);
  await tx.em.insert(User, {
    id,
    login: email,
    email,
    emailVerifiedAt: tx.now,
    displayName: input.displayName,
    state: "active",
    createdAt: tx.now,
  });
  await tx.em.insert(Password, { userId: id, hash: input.passwordHash, changedAt: tx.now });
  await audit(tx, { tenantId: null, type: "user.created", target: ["user", id], after: { email } });
  return id;
}
