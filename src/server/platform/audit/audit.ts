import { hash, randomBytes } from "node:crypto";
import type { JsonObject } from "@bufbuild/protobuf";
import type { AuditDetail, AuditEvent } from "../../schema/tables/audit.ts";
import { impersonatorOf } from "../caller.ts";
import type { Scope } from "../db/pools.ts";
import type { TenantTx, Tx } from "../db/transactions.ts";
import { newId } from "../ids.ts";
import { normaliseLogin } from "../login.ts";
import { AUDIT_TYPES, type AuditType } from "./event-types.ts";

export interface AuditDetails {
  /** Who caused the event. The default is the caller. */
  readonly actor?: { readonly userId: string; readonly credentialId?: string | undefined };
  /** `targetType` and `alert` override the catalogue in event-types.ts, for the few types of event where they vary. */
  readonly targetType?: string;
  readonly alert?: boolean;
  /**
   * The request was not made to the event's tenant, so that tenant must not see the request's IP address and user agent.
   * Outside a cross-tenant transaction, this follows from the transaction's own tenant.
   */
  readonly elsewhere?: boolean;
  readonly before?: JsonObject;
  readonly after?: JsonObject;
}

export interface AuditEntry extends AuditDetails {
  /** Null for an event outside any tenant. */
  readonly tenantId: string | null;
  readonly type: AuditType;
  readonly targetId: string | null;
}

/**
 * The erasable parts of an event. The address and the user agent are the actor's personal data, and `before` and
 * `after` are the target's.
 */
export interface AuditContent {
  readonly address: string;
  readonly userAgent: string;
  readonly before?: JsonObject;
  readonly after?: JsonObject;
}

const ID = /[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}/g;
const ADDRESS = /(?<=^|[\s"<(,;])[^\s"<>(),;@]+@[^\s"<>(),;@\\]+/g;

export const idsIn = (text: string): string[] => text.match(ID) ?? [];

/**
 * Hashes an erasable part of an event. The hash proves that the part is unchanged. Once the part is erased, the hash
 * reveals nothing, because the salt is erased with the part.
 */
export const commitmentTo = (part: string | null): string =>
  part === null ? "" : hash("sha256", part, "base64url");

const salted = (values: object): string =>
  JSON.stringify({ salt: randomBytes(16).toString("base64url"), ...values });

function rowsFor(
  tx: Tx & Partial<Scope>,
  entry: AuditEntry,
): { event: AuditEvent; detail: AuditDetail } {
  const { tenantId, type, targetId, before, after, actor = tx.caller } = entry;
  const { alert = AUDIT_TYPES[type].alert, targetType = AUDIT_TYPES[type].target } = entry;
  const { requestId, address, userAgent } = tx.metadata;
  const id = newId();
  const elsewhere =
    tenantId !== null && (entry.elsewhere || (!tx.crossTenant && tenantId !== tx.tenantId));
  const origin = !elsewhere && (address || userAgent) ? salted({ address, userAgent }) : null;
  const content = before || after ? salted({ before, after }) : null;
  const addresses = (content?.match(ADDRESS) ?? []).map((each) =>
    tx.platform.secrets.fingerprint(normaliseLogin(each)),
  );
  if (alert) tx.platform.log.warn({ type, tenantId, requestId }, "alert");
  const event = {
    id,
    tenantId,
    type,
    alert,
    requestId,
    occurredAt: tx.now,
    actorId: actor?.userId ?? tx.metadata.systemUserId ?? null,
    impersonatorId: impersonatorOf(tx.caller),
    credentialId: actor?.credentialId ?? null,
    targetType,
    targetId,
    commitment: `${commitmentTo(origin)}.${commitmentTo(content)}`,
  };
  return {
    event,
    detail: {
      eventId: id,
      tenantId,
      origin,
      content,
      mentions: [...new Set([...idsIn(content ?? ""), ...addresses])],
    },
  };
}

/** Records events in the transaction that caused them, so the events and the change commit together or not at all. */
export async function auditAll(tx: Tx, entries: readonly AuditEntry[]): Promise<void> {
  if (entries.length === 0) return;
  const rows = entries.map((entry) => rowsFor(tx, entry));
  tx.em.defer("select record_events(?)", [
    JSON.stringify(rows.map(({ event, detail }) => ({ ...event, ...detail }))),
  ]);
}

/**
 * Records one event. In a tenant's transaction, the event belongs to that tenant. In any other transaction, `details`
 * must name the tenant.
 */
export function audit(
  tx: TenantTx,
  type: AuditType,
  targetId: string | null,
  details?: AuditDetails,
): Promise<void>;
export function audit(
  tx: Tx,
  type: AuditType,
  targetId: string | null,
  details: AuditDetails & Pick<AuditEntry, "tenantId">,
): Promise<void>;
export function audit(
  tx: Tx & Partial<Scope>,
  type: AuditType,
  targetId: string | null,
  details?: AuditDetails,
): Promise<void> {
  return auditAll(tx, [{ tenantId: tx.tenantId ?? null, type, targetId, ...details }]);
}

/** Parses the erasable parts of an event, leaving out any that have been erased. */
export function contentOf({
  origin,
  content,
}: Pick<AuditDetail, "origin" | "content">): Partial<AuditContent> {
  const { salt: _, ...parts } = { ...JSON.parse(origin ?? "{}"), ...JSON.parse(content ?? "{}") };
  return parts;
}
