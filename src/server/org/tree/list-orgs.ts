import type * as pb from "../../../gen/postern/org/v1/org_service_pb.ts";
import type { TenantTx } from "../../platform/db/transactions.ts";
import { externalIdsOf, ownerOfExternalId } from "../external-ids.ts";
import { orgMessage } from "../messages.ts";
import {
  authorizeMember,
  callersRights,
  orgsGiving,
} from "../permissions/effective-permissions.ts";
import { findOrg, pageOfSubtrees } from "../read-tree.ts";

/** SQL: whether any of these columns holds `:query`, in any case or Unicode composition. */
export const contains = (...columns: string[]): string =>
  `strpos(lower(normalize(concat_ws(' ', ${columns.join(", ")}))), lower(normalize(:query))) > 0`;

export async function getOrg(tx: TenantTx, request: pb.GetOrgRequest): Promise<{ org: pb.Org }> {
  const orgId = request.orgId || tx.tenantId;
  await authorizeMember(tx, orgId);
  return { org: orgMessage(await findOrg(tx, orgId), await externalIdsOf(tx, { orgId })) };
}

export async function listOrgs(
  tx: TenantTx,
  request: pb.ListOrgsRequest,
): Promise<{ orgs: pb.Org[]; nextPageToken: string }> {
  const { parentId, externalId } = request;
  const query = request.query.trim();
  if (parentId !== "") await authorizeMember(tx, parentId);
  const conditions = [
    parentId && "parent_id = :parentId",
    query && contains("name", "slug"),
    externalId ? `id in (${ownerOfExternalId("org_id")})` : "",
  ].filter(Boolean);
  const orgIds = parentId ? [tx.tenantId] : orgsGiving(await callersRights(tx));
  const { rows, nextPageToken } = await pageOfSubtrees(tx, orgIds, request, {
    conditions,
    parameters: { parentId, query, ...externalId },
  });
  return { orgs: rows.map((row) => orgMessage(row)), nextPageToken };
}
