import type { CallerTx, TenantTx } from "../platform/db/transactions.ts";
import { refuseIfViolates } from "../platform/failures.ts";
import { newId } from "../platform/ids.ts";
import { Refusal } from "../platform/refusal.ts";
import { ExternalId } from "../schema/tables/org-data.ts";
import { authorize } from "./permissions/effective-permissions.ts";

export type ExternalIdPair = { source: string; value: string };
type Owner = { orgId: string } | { userId: string };

/** SQL: selects the org or user that has the external id given by `:source` and `:value`. */
export const ownerOfExternalId = (column: "org_id" | "user_id"): string =>
  `select ${column} from external_ids where tenant_id = :tenantId and source = :source and value = :value`;

export async function externalIdsOf({ em }: TenantTx, owner: Owner): Promise<ExternalIdPair[]> {
  const rows = await em.find(ExternalId, owner, {
    orderBy: { id: "asc" },
  });
  return rows.map(({ source, value }) => ({ source, value }));
}

export async function replaceExternalIds(
  { em, tenantId }: TenantTx,
  owner: Owner,
  ids: readonly ExternalIdPair[],
): Promise<void> {
  await em.nativeDelete(ExternalId, owner);
  if (ids.length === 0) return;
  const rows = ids.map(({ source, value }) => ({ id: newId(), tenantId, ...owner, source, value }));
  await em
    .insertMany(ExternalId, rows)
    .catch(refuseIfViolates("external_ids_unique", "NAME_TAKEN"));
}

/** Returns a row if `:source` is "oneroster", or has been used by a roster connector or an import. */
const IMPORTED_SOURCE = `
select where :source = 'oneroster' or exists (select from connectors where tenant_id = :tenantId and source = :source)
  or exists (select from source_records where tenant_id = :tenantId and source = :source)`;

/**
 * Requires roster:import for adding an external id from a source that imports use. The next import gives a record's
 * roles to whoever has the record's id, so assigning such an id amounts to assigning those roles.
 */
export async function assertMayGiveIds(
  tx: CallerTx,
  owner: Owner,
  ids: readonly ExternalIdPair[],
): Promise<void> {
  const had = await externalIdsOf(tx, owner);
  for (const { source, value } of ids) {
    if (had.some((each) => each.source === source && each.value === value)) continue;
    const found = await tx.em.execute(IMPORTED_SOURCE, {
      tenantId: tx.tenantId,
      source: source.replace(/\.class$/, ""),
    });
    if (found.length === 0) continue;
    await authorize(tx, "roster:import", tx.tenantId);
    if ("managementScopes" in tx.caller && !tx.caller.managementScopes.includes("roles:assign"))
      throw new Refusal("SCOPE_MISSING", {
        message: `Imports give roles by the ids of ${source}, so setting one also needs the scope roles:assign.`,
      });
  }
}
