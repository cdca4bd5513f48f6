import { ACCOUNT_ADMIN, BUILT_IN_ROLES } from "../../../access/roles.ts";
import { audit } from "../../platform/audit/audit.ts";
import type { TenantTx } from "../../platform/db/transactions.ts";
import { refuseIfViolates } from "../../platform/failures.ts";
import { Org, type OrgType, Role, Tenant } from "../../schema/tables/orgs.ts";
import { addMembership } from "../permissions/memberships.ts";
import { joinTenant } from "../permissions/tenant-users.ts";

export interface NewTenant {
  readonly slug: string;
  readonly name: string;
  readonly type: OrgType;
  readonly ownerId: string;
}

/**
 * Creates a tenant, with its root org, the built-in roles and an owner. The transaction must already be scoped to the
 * new tenant's id.
 */
export async function addTenant(tx: TenantTx, input: NewTenant): Promise<Tenant> {
  const { slug, name, type, ownerId } = input;
  const id = tx.tenantId;
  const tenant: Tenant = { id, slug, name, state: "active", attachedTo: null, createdAt: tx.now };
  await tx.em.insert(Tenant, { ...tenant }).catch(refuseIfViolates("tenants_slug", "SLUG_TAKEN"));
  await tx.em.insert(Org, { id, tenantId: id, slug, name, type, createdAt: tx.now });
  await tx.em.insertMany(
    Role,
    [...BUILT_IN_ROLES.keys()].map((role) => ({ tenantId: id, name: role })),
  );
  await audit(tx, "tenant.created", id, { tenantId: id, after: { slug, name } });
  await joinTenant(tx, ownerId);
  await addMembership(tx, null, { orgId: id, userId: ownerId, role: ACCOUNT_ADMIN });
  return tenant;
}
