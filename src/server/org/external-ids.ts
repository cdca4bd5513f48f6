import { v7 as newId } from "uuid";
import { violates } from "../platform/failures.ts";
import { Refusal } from "../platform/refusal.ts";
import { ExternalId } from "../schema/org-data.ts";
import type { InTenant } from "./tree.ts";

export type ExternalIdPair = { source: string; value: string };
type Owner = { orgId: string } | { userId: string };

/** Selects the owner of the external id `:source` and `:value`. */
export const ownerOfExternalId = (column: "org_id" | "user_id"): string =>
  `select ${column} from external_ids where tenant_id = :tenantId and source = :source and value = :value`;

export async function externalIdsOf({ em }: InTenant, owner: Owner): Promise<ExternalIdPair[]> {
  const rows = await em.find(ExternalId, owner, {
    orderBy: { id: "asc" },
    disableIdentityMap: true,
  });
  return rows.map(({ source, value }) => ({ source, value }));
}

export async function replaceExternalIds(
  { em, tenantId }: InTenant,
  owner: Owner,
  ids: readonly ExternalIdPair[],
): Promise<void> {
  await em.nativeDelete(ExternalId, owner);
  if (ids.length === 0) return;
  const rows = ids.map(({ source, value }) => ({ id: newId(), tenantId, ...owner, source, value }));
  await em.insertMany(ExternalId, rows).catch((error: unknown) => {
    throw violates(error, "external_ids_unique") ? new Refusal("NAME_TAKEN") : error;
  });
}
