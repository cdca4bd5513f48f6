import { isId } from "../../../access/ids.ts";
import type { AccessEntry } from "../../schema/tables/audit.ts";
import type { Call, Context, SignedInCall, WithCaller } from "../call.ts";
import { impersonatorOf } from "../caller.ts";
import { queryAcrossTenants, queryInScope } from "../db/pools.ts";
import { newId } from "../ids.ts";

const INSERT = `
  insert into access_log select * from json_to_recordset(:entries) as entry (
    id uuid, "tenantId" uuid, "occurredAt" timestamptz, "actorId" uuid, "impersonatorId" uuid,
    "credentialId" uuid, operation text, "subjectId" uuid, reason text, "requestId" text, address text, note text,
    "askedById" uuid, "orgId" uuid, "resourceType" text, "resourceId" text)
  on conflict do nothing`;

/**
 * Writes the entries that sidecars report, which may be from any tenant. An entry that is sent twice is stored once.
 */
export async function writeReportedEntries(
  call: Call,
  entries: readonly AccessEntry[],
): Promise<void> {
  await queryAcrossTenants(call, "sidecar", INSERT, { entries: JSON.stringify(entries) });
}

export async function writeCallersEntries(
  call: SignedInCall,
  entries: readonly AccessEntry[],
): Promise<void> {
  if (entries.length > 0)
    await queryInScope(call, call.caller, INSERT, { entries: JSON.stringify(entries) });
}

/**
 * Builds an access log entry for this call's caller. The entry records nothing about what was requested beyond
 * `fields`.
 */
export function accessEntry(
  call: WithCaller<Context>,
  fields: Pick<AccessEntry, "operation"> & Partial<AccessEntry>,
): AccessEntry {
  const { userId: actorId, tenantId, credentialId } = call.caller;
  const { requestId, address } = call.metadata;
  return {
    id: newId(),
    tenantId,
    occurredAt: call.now,
    actorId,
    impersonatorId: impersonatorOf(call.caller),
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
  return writeCallersEntries(call, [
    accessEntry(call, { operation, subjectId: subject, reason, note }),
  ]);
}
