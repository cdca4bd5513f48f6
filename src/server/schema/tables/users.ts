import { type InferEntity, p } from "@mikro-orm/postgresql";
import { flag, PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { DELETED_WITH_USER, theirs } from "../lifecycle.ts";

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

export const User = defineTable({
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
  lifecycle: {
    erasure: {
      whose: theirs("id"),
      action: "blanked",
      blanks: {
        login: "'erased:' || id",
        display_name: "'Deleted user'",
        email_verified_at: "null",
      },
    },
    merge: "update users set merged_into = :survivorId where id = :oldId or merged_into = :oldId",
    transfer: [
      "update users set managing_tenant_id = :to, login = id::text where :from <> :to and merged_into = :userId",
      "update users set managing_tenant_id = :to, login = :username where :from <> :to and id = :userId",
    ],
    attach: "update users set managing_tenant_id = :to where managing_tenant_id = :from",
  },
});
export type User = InferEntity<typeof User>;

/** Apart from the user's row, which every tenant that the user joins can read. */
export const Password = defineTable({
  name: "Password",
  tableName: "passwords",
  properties: {
    userId: primaryId(),
    hash: p.text().groups(SECRET),
    /** New with each password. A rehash keeps it. */
    version: reference(),
    changedAt: time(),
  },
  lifecycle: {
    erasure: DELETED_WITH_USER,
    merge: "delete from passwords where not :couldSignIn and user_id = :oldId",
    transfer: "deleted",
    attach: "kept",
  },
});

/** Platform staff. Only the gate writes here, and only the command line asks it to. */
export const Staff = defineTable({
  name: "Staff",
  tableName: "staff",
  properties: { userId: primaryId(), createdAt: time() },
  lifecycle: { erasure: DELETED_WITH_USER, merge: "kept", transfer: "kept", attach: "kept" },
});

export type TokenPurpose =
  "verify_email" | "reset_password" | "change_email" | "restore_account" | "finish_restore";

/** A single-use link that was mailed to a user. */
export const OneTimeToken = defineTable({
  name: "Link",
  tableName: "links",
  properties: {
    id: primaryId(),
    userId: reference(),
    purpose: p.text().$type<TokenPurpose>().groups(PLAIN),
    hash: p.text().groups(SECRET),
    /** The address that using the link proves. */
    email: p.text().groups(PERSONAL),
    /** What a sign-up asked for, held here so that it takes effect only with its own link. */
    sealedSignUp: p.text().nullable().groups(SECRET),
    /** Where the person was going when they asked for the link. It stays out of the mail. */
    next: p.text().groups(PERSONAL),
    expiresAt: time(),
  },
  lifecycle: { erasure: DELETED_WITH_USER, merge: "deleted", transfer: "deleted", attach: "kept" },
});
export type OneTimeToken = InferEntity<typeof OneTimeToken>;

/** Failed sign-ins for a login, which need not exist. */
export const FailureCount = defineTable({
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
  lifecycle: {
    erasure: {
      whose: `login_hash in (select json_array_elements_text(:loginHashes))
    and tenant_slug = coalesce((select slug from tenants where id = :homeId), tenant_slug)`,
      action: "deleted",
    },
    merge: "kept",
    transfer: "kept",
    attach: "kept",
  },
});
export type FailureCount = InferEntity<typeof FailureCount>;
