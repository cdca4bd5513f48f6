import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import { flag, PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "./columns.ts";

export type UserState =
  "invited" | "pending_verification" | "active" | "suspended" | "paused" | "archived" | "merged";
export type UserKind = "person" | "service" | "system";

export const User = defineEntity({
  name: "User",
  tableName: "users",
  properties: {
    id: primaryId(),
    /** Null for a self-owned user. */
    managingTenantId: reference().nullable(),
    kind: p.text().$type<UserKind>().groups(PLAIN),
    login: p.text().groups(PERSONAL),
    email: p.text().nullable().groups(PERSONAL),
    emailVerifiedAt: time().nullable(),
    displayName: p.text().groups(PERSONAL),
    state: p.text().$type<UserState>().groups(PLAIN),
    mustChangePassword: flag(),
    /** The user that survived a merge. It is never itself a merged one. */
    mergedInto: reference().nullable(),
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
    /** New with each password. A rehash keeps it. */
    version: reference(),
    changedAt: time(),
  },
});

/** Platform staff. Only the gate writes here, and only the command line asks it to. */
export const Staff = defineEntity({
  name: "Staff",
  tableName: "staff",
  properties: { userId: primaryId(), createdAt: time() },
});

export type LinkPurpose = "verify_email" | "reset_password" | "change_email";

/** A single-use link that was mailed to a user. */
export const Link = defineEntity({
  name: "Link",
  tableName: "links",
  properties: {
    id: primaryId(),
    userId: reference(),
    purpose: p.text().$type<LinkPurpose>().groups(PLAIN),
    hash: p.text().groups(SECRET),
    /** The address that using the link proves. */
    email: p.text().groups(PERSONAL),
    /** What a sign-up asked for, held here so that it takes effect only with its own link. */
    sealedSignUp: p.text().nullable().groups(SECRET),
    expiresAt: time(),
  },
});
export type Link = InferEntity<typeof Link>;

/** Failed sign-ins for a login, which need not exist. */
export const FailureCount = defineEntity({
  name: "FailureCount",
  tableName: "failure_counts",
  properties: {
    id: primaryId(),
    /** A keyed hash, because people type their password into the login field. */
    loginHash: p.text().groups(SECRET),
    /** The slug that was given with the login, or empty. */
    tenantSlug: p.text().groups(PLAIN),
    /** The id of a device that the user has signed in from, or empty for all strangers. */
    device: p.text().groups(PLAIN),
    failures: p.integer().groups(PLAIN),
    lockedUntil: time().nullable(),
    updatedAt: time(),
  },
});
export type FailureCount = InferEntity<typeof FailureCount>;
