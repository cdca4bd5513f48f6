import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import { flag, PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { DELETED_WITH_USER, declareHolding, theirs } from "../holdings.ts";

export type UserState =
  | "invited"
  | "pending_verification"
  | "active"
  | "suspended"
  | "paused"
  | "archived"
  | "merged"
  | "deleted"
  | "erased";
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
    /** Set by PostgreSQL. The feed's trigger tells by it that a user is new, and so in no sidecar's cache. */
    insertedAt: time().nullable(),
  },
});
export type User = InferEntity<typeof User>;
declareHolding(User, {
  whose: theirs("id"),
  erasure: "blanked",
  blanks: { login: "'erased:' || id", display_name: "'Deleted user'", email_verified_at: "null" },
});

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
declareHolding(Password, DELETED_WITH_USER);

/** Platform staff. Only the gate writes here, and only the command line asks it to. */
export const Staff = defineEntity({
  name: "Staff",
  tableName: "staff",
  properties: { userId: primaryId(), createdAt: time() },
});
declareHolding(Staff, DELETED_WITH_USER);

export type LinkPurpose =
  "verify_email" | "reset_password" | "change_email" | "restore_account" | "finish_restore";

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
    /** Where the person was going when they asked for the link. It stays out of the mail. */
    next: p.text().groups(PERSONAL),
    expiresAt: time(),
  },
});
export type Link = InferEntity<typeof Link>;
declareHolding(Link, DELETED_WITH_USER);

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
declareHolding(FailureCount, {
  whose: `login_hash in (select json_array_elements_text(:loginHashes))
    and tenant_slug = coalesce((select slug from tenants where id = :homeId), tenant_slug)`,
  erasure: "deleted",
});
