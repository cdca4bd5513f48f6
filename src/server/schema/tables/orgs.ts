import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import { byTenant, PERSONAL, PLAIN, primaryId, reference, time } from "../columns.ts";
import { declareHolding, theirs } from "../holdings.ts";

export type TenantState = "active" | "suspended" | "attached" | "deleted";

/** A tenant has the id of its root org. */
export const Tenant = defineEntity({
  name: "Tenant",
  tableName: "tenants",
  properties: {
    id: primaryId(),
    slug: p.text().groups(PLAIN),
    name: p.text().groups(PLAIN),
    state: p.text().$type<TenantState>().groups(PLAIN),
    /** The tenant that now answers for the logs that it left behind. */
    attachedTo: reference().nullable(),
    createdAt: time(),
  },
});
export type Tenant = InferEntity<typeof Tenant>;

export type OrgType =
  | "account"
  | "team"
  | "school"
  | "class"
  | "district"
  | "local"
  | "state"
  | "region"
  | "family"
  | "group"
  | "cohort";

export type PostalAddress = Record<
  "line1" | "line2" | "city" | "region" | "postalCode" | "country" | "timeZone",
  string
>;

export const Org = defineEntity({
  name: "Org",
  tableName: "orgs",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    parentId: reference().nullable(),
    slug: p.text().groups(PLAIN),
    name: p.text().groups(PLAIN),
    type: p.text().$type<OrgType>().groups(PLAIN),
    /** A family's is where people live. */
    address: p.json<PostalAddress>().nullable().groups(PERSONAL),
    createdAt: time(),
  },
});
export type Org = InferEntity<typeof Org>;
declareHolding(Org, {
  whose: `type = 'family' and id in (select org_id from memberships where ${theirs()})`,
  // The address goes with the last of those who live there.
  erasedWhere: `type = 'family' and id in (select org_id from memberships where ${theirs()}) and not exists (
    select from memberships m join users u on u.id = m.user_id where org_id = orgs.id and not ${theirs()} and u.state <> 'deleted')`,
  erasure: "blanked",
});

export const Role = defineEntity({
  name: "Role",
  tableName: "roles",
  filters: byTenant,
  properties: {
    tenantId: primaryId(),
    name: p.text().primary().groups(PLAIN),
    /** Null for a built-in role, whose actions are in the code. */
    actions: p.array().nullable().groups(PLAIN),
  },
});
export type Role = InferEntity<typeof Role>;

/** A user whom a tenant knows. Memberships and sessions point here, so they cannot name a stranger. */
export const TenantUser = defineEntity({
  name: "TenantUser",
  tableName: "tenant_users",
  filters: byTenant,
  properties: {
    tenantId: primaryId(),
    userId: primaryId(),
    joinedAt: time(),
    leftAt: time().nullable(),
  },
});
declareHolding(TenantUser, { whose: theirs(), erasure: "kept" });

export const Membership = defineEntity({
  name: "Membership",
  tableName: "memberships",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    orgId: reference(),
    userId: reference(),
    role: p.text().groups(PLAIN),
    startsAt: time().nullable(),
    endsAt: time().nullable(),
    /** The roster source that made it, and may take it away. */
    source: p.text().nullable().groups(PLAIN),
    createdAt: time(),
  },
});
export type Membership = InferEntity<typeof Membership>;
declareHolding(Membership, { whose: theirs(), erasure: "purged" });

/** A role or one action, on one resource of the org. */
export const Grant = defineEntity({
  name: "Grant",
  tableName: "grants",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    orgId: reference(),
    userId: reference(),
    resourceType: p.text().groups(PLAIN),
    resourceId: p.text().groups(PLAIN),
    role: p.text().nullable().groups(PLAIN),
    action: p.text().nullable().groups(PLAIN),
    expiresAt: time().nullable(),
    createdAt: time(),
  },
});
export type Grant = InferEntity<typeof Grant>;
declareHolding(Grant, { whose: theirs(), erasure: "purged" });
