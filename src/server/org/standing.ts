import { linkOrgs, rolesOn } from "../../access/inheritance.ts";
import { BUILT_IN_ROLES, covers, holds, type RoleActions } from "../../access/roles.ts";
import type { TenantTx } from "../platform/database.ts";
import { notFound, Refusal } from "../platform/refusal.ts";
import { Membership, Role } from "../schema/orgs.ts";

/** What the caller holds on one org. */
export interface Standing {
  readonly roles: readonly string[];
  readonly defined: RoleActions;
  /** 1 on the root. */
  readonly depth: number;
}

const PATH_TO_ROOT = `
  with recursive path as (
    select id, parent_id from orgs where tenant_id = :tenantId and id = :orgId
    union
    select orgs.id, orgs.parent_id from path join orgs on orgs.id = path.parent_id
    where orgs.tenant_id = :tenantId
  )
  select id, parent_id as "parentId" from path`;

export function roleActions(roles: readonly Pick<Role, "name" | "actions">[]): RoleActions {
  return new Map(
    roles.map(({ name, actions }) => [name, new Set(actions ?? BUILT_IN_ROLES.get(name))]),
  );
}

export async function standingOn(tx: TenantTx, orgId: string): Promise<Standing> {
  const path = await tx.em.execute<{ id: string; parentId: string | null }[]>(PATH_TO_ROOT, {
    tenantId: tx.tenantId,
    orgId,
  });
  const org = linkOrgs(path).get(orgId);
  if (org === undefined) throw notFound("org");
  const held = await tx.em.find(Membership, { userId: tx.caller.userId });
  const defined = roleActions(await tx.em.find(Role, {}, { disableIdentityMap: true }));
  return { roles: rolesOn(org, held), defined, depth: path.length };
}

/** Refuses unless the caller holds the action on the org, by the functions that the sidecar uses. */
export async function authorize(tx: TenantTx, action: string, orgId: string): Promise<Standing> {
  const standing = await standingOn(tx, orgId);
  if (holds(standing.roles, action, standing.defined)) return standing;
  throw new Refusal("PERMISSION_DENIED", {
    message: `This needs ${action} on the org. Ask an administrator for a role that holds it.`,
  });
}

/** The ceiling: nobody hands out, or takes away, more than they hold on that org. */
export function assertWithinCeiling({ roles, defined }: Standing, role: string): void {
  if (!defined.has(role)) throw notFound("role");
  if (!covers(roles, role, defined)) throw new Refusal("ABOVE_CEILING");
}
