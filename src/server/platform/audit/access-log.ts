import { v7 as newId } from "uuid";
import { isId } from "../../../access/ids.ts";
import { reasonName } from "../../../access/reasons.ts";
import type { AccessEntry } from "../../schema/tables/audit.ts";
import type { Call, SignedInCall } from "../call.ts";
import { queryAcrossTenants } from "../db/pools.ts";
import { inScope } from "../db/transactions.ts";
import { Refusal } from "../refusal.ts";
import { audit } from "./audit.ts";

const INSERT = `
  insert into access_log select * from json_to_recordset(:entries) as entry (
    id uuid, "tenantId" uuid, "occurredAt" timestamptz, "actorId" uuid, "impersonatorId" uuid,
    "credentialId" uuid, operation text, "subjectId" uuid, reason text, "requestId" text, address text, note text,
    "askedById" uuid, "orgId" uuid, "resourceType" text, "resourceId" text)
  on conflict do nothing`;

/** One statement for any number of entries. One that is sent again is kept once. */
export async function writeAccessLog(call: Call, entries: readonly AccessEntry[]): Promise<void> {
  await queryAcrossTenants(call, "sidecar", INSERT, { entries: JSON.stringify(entries) });
}

/** An entry for this call's caller, which says no more than `fields` of what they asked for. */
export function accessEntry(
  call: SignedInCall,
  fields: Pick<AccessEntry, "operation"> & Partial<AccessEntry>,
): AccessEntry {
  const { userId: actorId, tenantId, impersonatorId, credentialId } = call.caller;
  const { requestId, address } = call.origin;
  return {
    id: newId(),
    tenantId,
    occurredAt: call.now,
    actorId,
    impersonatorId,
    credentialId,
    subjectId: null,
    reason: "",
    requestId,
    address,
    note: "",
    askedById: null,
    orgId: null,
    resourceType: "",
    resourceId: "",
    ...fields,
  };
}

export function logAccess(
  call: SignedInCall,
  operation: string,
  subjectId = "",
  reason = "",
  note = "",
): Promise<void> {
  const subject = isId(subjectId) ? subjectId : null;
  return writeAccessLog(call, [accessEntry(call, { operation, subjectId: subject, reason, note })]);
}

/**
 * Runs a signed-in call, and keeps the records that must outlast its transaction: reads of personal
 * data, all that staff do in a tenant, and attempts to go above the ceiling. Data whose read cannot
 * be logged is not returned.
 */
export async function withRecords<T>(
  call: SignedInCall,
  {
    operation,
    readsPersonalData,
    subjectId,
  }: { operation: string; readsPersonalData: boolean; subjectId: string },
  work: () => Promise<T>,
): Promise<T> {
  const { tenantId, userId, impersonatorId } = call.caller;
  let reason = "";
  try {
    const result = await work();
    if (call.effects.accessEntries.length > 0)
      await writeAccessLog(call, call.effects.accessEntries);
    return result;
  } catch (error) {
    reason = reasonName(error instanceof Refusal ? error.reason : "INTERNAL");
    if (error instanceof Refusal && error.reason === "ABOVE_CEILING") {
      const after = { operation, message: error.message };
      await inScope(call, call.caller, (tx) =>
        audit(tx, {
          tenantId,
          type: "escalation.refused",
          target: ["user", userId],
          after,
          alert: true,
        }),
      );
    }
    throw error;
  } finally {
    if (readsPersonalData || impersonatorId !== null)
      await logAccess(call, operation, subjectId, reason);
  }
}
