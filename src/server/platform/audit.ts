import { hash, randomBytes } from "node:crypto";
import type { JsonObject } from "@bufbuild/protobuf";
import { v7 as newId } from "uuid";
import { AuditDetail, AuditEvent } from "../schema/audit.ts";
import type { Tx } from "./database.ts";

export interface AuditEntry {
  readonly tenantId: string | null;
  /** A subject and what happened to it. docs/audit.md lists them. */
  readonly type: `${string}.${string}`;
  readonly target: readonly [type: string, id: string | null];
  /** The caller by default. */
  readonly actor?: { readonly userId: string; readonly credentialId?: string };
  /** Someone should look at it: it is logged as a warning, and listed among the alerts. */
  readonly alert?: boolean;
  readonly before?: JsonObject;
  readonly after?: JsonObject;
}

/** The erasable part of an event. */
export interface AuditContent {
  readonly address: string;
  readonly userAgent: string;
  readonly before?: JsonObject;
  readonly after?: JsonObject;
}

/** Records an event in the transaction that caused it, so both commit or neither does. */
export async function audit(tx: Tx, entry: AuditEntry): Promise<void> {
  const { tenantId, type, before, after, alert = false, actor = tx.caller } = entry;
  const { requestId, address, userAgent } = tx.origin;
  const id = newId();
  const salt = randomBytes(16).toString("base64url");
  const content = JSON.stringify({ address, userAgent, before, after } satisfies AuditContent);
  await tx.em.insert(AuditEvent, {
    id,
    tenantId,
    occurredAt: tx.now,
    type,
    actorId: actor?.userId ?? tx.origin.systemUserId ?? null,
    impersonatorId: tx.caller?.impersonatorId ?? null,
    credentialId: actor?.credentialId ?? null,
    alert,
    targetType: entry.target[0],
    targetId: entry.target[1],
    requestId,
    commitment: hash("sha256", salt + content, "base64url"),
  });
  await tx.em.insert(AuditDetail, { eventId: id, tenantId, salt, content });
  if (alert) tx.platform.log.warn({ type, tenantId, requestId }, "alert");
}
