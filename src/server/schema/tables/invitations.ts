import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import { byTenant, PERSONAL, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { atTheirAddress, DELETED_WITH_USER, declareHolding, NOBODYS } from "../holdings.ts";

// An invitation or a request exists only while it is open. The audit keeps what became of it.

export const Invitation = defineEntity({
  name: "Invitation",
  tableName: "invitations",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    orgId: reference(),
    role: p.text().groups(PLAIN),
    email: p.text().groups(PERSONAL),
    inviterId: reference(),
    hash: p.text().groups(SECRET),
    createdAt: time(),
    expiresAt: time(),
  },
});
export type Invitation = InferEntity<typeof Invitation>;
declareHolding(Invitation, { whose: atTheirAddress("email"), erasure: "deleted" });

/** It copies the name and the address, because the tenant cannot read a stranger's account. */
export const JoinRequest = defineEntity({
  name: "JoinRequest",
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
});
export type JoinRequest = InferEntity<typeof JoinRequest>;
declareHolding(JoinRequest, DELETED_WITH_USER);

export const InvitationCode = defineEntity({
  name: "InvitationCode",
  tableName: "invitation_codes",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    orgId: reference(),
    role: p.text().groups(PLAIN),
    creatorId: reference(),
    /** Keyed, because a code is short enough to type. */
    hash: p.text().groups(SECRET),
    hint: p.text().groups(PLAIN),
    maxUses: p.integer().groups(PLAIN),
    uses: p.integer().groups(PLAIN),
    expiresAt: time(),
    createdAt: time(),
  },
});
export type InvitationCode = InferEntity<typeof InvitationCode>;
declareHolding(InvitationCode, NOBODYS);
