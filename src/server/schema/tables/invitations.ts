import { type InferEntity, p } from "@mikro-orm/postgresql";
import { byTenant, PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { DELETED_WITH_USER, isSubjectsEmail, NOT_PERSONAL } from "../lifecycle.ts";

// The row of an invitation or a join request exists only while it is open. The audit log records the outcome.

export const Invitation = defineTable({
  tableName: "invitations",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    orgId: reference(),
    role: p.text().groups(PLAIN),
    email: p.text().groups(PERSONAL),
    inviterId: reference(),
    returnUrl: p.text().nullable().groups(PERSONAL),
    hash: p.text().groups(SECRET),
    createdAt: time(),
    expiresAt: time(),
  },
  lifecycle: {
    erasure: { whose: isSubjectsEmail("email"), action: "deleted" },
    merge: "kept",
    transfer: "kept",
    attach: "moved",
  },
});
export type Invitation = InferEntity<typeof Invitation>;

/**
 * The row copies the user's name and email address, because a tenant cannot read the account of a user who has not
 * joined it.
 */
export const JoinRequest = defineTable({
  tableName: "join_requests",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    orgId: reference(),
    userId: reference(),
    displayName: p.text().groups(PERSONAL),
    email: p.text().groups(PERSONAL),
    message: p.text().groups(PERSONAL),
    createdAt: time(),
  },
  lifecycle: {
    erasure: DELETED_WITH_USER,
    merge: "kept",
    transfer: "kept",
    attach: [
      `delete from join_requests where tenant_id = :from
      and user_id in (select user_id from join_requests where tenant_id = :to)`,
      "moved",
    ],
  },
});
export type JoinRequest = InferEntity<typeof JoinRequest>;

export const InvitationCode = defineTable({
  tableName: "invitation_codes",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    orgId: reference(),
    role: p.text().groups(PLAIN),
    creatorId: reference(),
    /** The hash is keyed, because a code that is short enough to type could be brute-forced from a plain hash. */
    hash: p.text().groups(SECRET),
    hint: p.text().groups(PLAIN),
    maxUses: p.integer().groups(PLAIN),
    uses: p.integer().groups(PLAIN),
    expiresAt: time(),
    createdAt: time(),
  },
  lifecycle: { erasure: NOT_PERSONAL, merge: "kept", transfer: "kept", attach: "moved" },
});
export type InvitationCode = InferEntity<typeof InvitationCode>;
