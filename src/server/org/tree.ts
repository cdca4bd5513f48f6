import { linkOrgs, type OrgNode } from "../../access/inheritance.ts";
import type { Tx } from "../platform/database.ts";

const PATHS_TO_ROOT = `
  with recursive path as (
    select id, parent_id from orgs where tenant_id = :tenantId and id in (:orgIds)
    union
    select orgs.id, orgs.parent_id from path join orgs on orgs.id = path.parent_id
    where orgs.tenant_id = :tenantId
  )
  select id, parent_id as "parentId" from path`;

const SUBTREES = `
  with recursive below as (
    select id from orgs where tenant_id = :tenantId and id in (:orgIds)
    union
    select orgs.id from below join orgs on orgs.parent_id = below.id where orgs.tenant_id = :tenantId
  )
  select id from below`;

type InTenant = Tx & { readonly tenantId: string };

/** These orgs and all above them, by id. An id that the tenant lacks is left out. */
export async function loadPaths(
  { em, tenantId }: InTenant,
  orgIds: readonly string[],
): Promise<Map<string, OrgNode>> {
  if (orgIds.length === 0) return new Map();
  return linkOrgs(
    await em.execute<{ id: string; parentId: string | null }[]>(PATHS_TO_ROOT, {
      tenantId,
      orgIds,
    }),
  );
}

/** The ids of these orgs and all below them. */
export async function loadSubtrees(
  { em, tenantId }: InTenant,
  orgIds: readonly string[],
): Promise<string[]> {
  if (orgIds.length === 0) return [];
  return (await em.execute<{ id: string }[]>(SUBTREES, { tenantId, orgIds })).map(({ id }) => id);
}

/** 1 on the root. */
export function depthOf(org: OrgNode | undefined): number {
  let depth = 0;
  for (let node = org; node !== undefined; node = node.parent) depth += 1;
  return depth;
}
