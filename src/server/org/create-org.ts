import { v7 as newId } from "uuid";
import type {
  CreateOrgRequest,
  Org as OrgMessage,
} from "../../gen/postern/org/v1/org_service_pb.ts";
import { audit } from "../platform/audit.ts";
import type { TenantTx, Tx } from "../platform/database.ts";
import { violates } from "../platform/failures.ts";
import { Refusal } from "../platform/refusal.ts";
import { Org } from "../schema/orgs.ts";
import { orgMessage, orgTypes } from "./messages.ts";
import { lockTenant } from "./tenant-lock.ts";
import { depthOf, loadPaths } from "./tree.ts";

/** Every check walks to the root. Real trees are under ten deep. */
export const MAX_DEPTH = 1000;

export async function createOrg(
  tx: TenantTx,
  request: CreateOrgRequest,
): Promise<{ org: OrgMessage }> {
  const { tenantId } = tx;
  const parentId = request.parentId || tenantId;
  await lockTenant(tx, tenantId);
  if (depthOf((await loadPaths(tx, [parentId])).get(parentId)) >= MAX_DEPTH)
    throw new Refusal("TREE_TOO_DEEP");
  const org = await addOrg(tx, {
    tenantId,
    parentId,
    slug: request.slug,
    name: request.name.trim(),
    type: orgTypes.fromProto(request.type) ?? "team",
  });
  return { org: orgMessage(org) };
}

export async function addOrg(
  tx: Tx,
  input: Pick<Org, "tenantId" | "slug" | "name" | "type"> & { parentId: string },
): Promise<Org> {
  const org: Org = { ...input, id: newId(), createdAt: tx.now };
  await tx.em.insert(Org, { ...org }).catch((error: unknown) => {
    throw violates(error, "orgs_slug") ? new Refusal("SLUG_TAKEN") : error;
  });
  const { tenantId, ...after } = input;
  await audit(tx, { tenantId, type: "org.created", target: ["org", org.id], after });
  return org;
}
