import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import { PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "./columns.ts";

export type UserState = "active" | "suspended";

export const User = defineEntity({
  name: "User",
  tableName: "users",
  properties: {
    id: primaryId(),
    /** Null for a self-owned user. */
    managingTenantId: reference().nullable(),
    login: p.text().groups(PERSONAL),
    email: p.text().nullable().groups(PERSONAL),
    emailVerifiedAt: time().nullable(),
    displayName: p.text().groups(PERSONAL),
    state: p.text().$type<UserState>().groups(PLAIN),
    createdAt: time(),
  },
});
export type User = InferEntity<typeof User>;

/** Apart from the user's row, which every tenant that the user joins can read. */
export const Password = defineEntity({
  name: "Password",
  tableName: "passwords",
  properties: {
    userId: primaryId(),
    hash: p.text().groups(SECRET),
    changedAt: time(),
  },
});
