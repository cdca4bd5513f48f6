import { hash, randomBytes } from "node:crypto";
import type { JsonObject } from "@bufbuild/protobuf";
import { v7 as newId } from "uuid";
import { AuditDetail, AuditEvent } from "../../schema/tables/audit.ts";
import { impersonatorOf } from "../caller.ts";
import type { Tx } from "../db/transactions.ts";
import { normaliseLogin } from "../login.ts";

export interface AuditEntry {
  readonly tenantId: string | null;
  /** A subject and what happened to it. docs/audit.md lists them. */
  readonly type: `${string}.${string}`;
  readonly target: readonly [type: string, id: string | null];
  /** The caller by default. */
  readonly actor?: { readonly userId: string; readonly credentialId?: string | undefined };
  /** Someone should look at it: it is logged as a warning, and listed among the alerts. */
  readonly alert?: boolean;
  readonly before?: JsonObject;
  readonly after?: JsonObject;
}

/** The erasable parts of an event. Where it came from is the actor's, and what changed is the target's. */
export interface AuditContent {
  readonly address: string;
  readonly userAgent: string;
  readonly before?: JsonObject;
  readonly after?: JsonObject;
}

const ID = /[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}/g;
const ADDRESS = /(?<=^|[\s"<(,;])[^\s"<>(),;@]+@[^\s"<>(),;@\\]+/g;

export const idsIn = (text: string): string[] => text.match(ID) ?? [];

/** Proves a part, and hides it once it is erased, since its salt goes with it. */
export const commitmentTo = (part: string | null): string =>
  part === null ? "" : hash("sha256", part, "base64url");

const salted = (values: object): string =>
  JSON.stringify({ salt: randomBytes(16).toString("base64url"), ...values });

function rowsFor(tx: Tx, entry: AuditEntry): { event: AuditEvent; detail: AuditDetail } {
  const { tenantId, type, before, after, alert = false, actor = tx.caller } = entry;
  const { requestId, address, userAgent } = tx.origin;
  const id = newId();
  const origin = address || userAgent ? salted({ address, userAgent }) : null;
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
    actorId: actor?.userId ?? tx.origin.systemUserId ?? null,
    impersonatorId: impersonatorOf(tx.caller),
    credentialId: actor?.credentialId ?? null,
    targetType: entry.target[0],
    targetId: entry.target[1],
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

/** Records events in the transaction that caused them, so all commit or none does. */
export async function audit(tx: Tx, ...entries: readonly AuditEntry[]): Promise<void> {
  const rows = entries.map((entry) => rowsFor(tx, entry));
  await tx.em.insertMany(
    AuditEvent,
    rows.map(({ event }) => event),
  );
  await tx.em.insertMany(
    AuditDetail,
    rows.map(({ detail }) => detail),
  );
}

/** What is left of an event's erasable parts. */
export function contentOf({
  origin,
  content,
}: Pick<AuditDetail, "origin" | "content">): Partial<AuditContent> {
  const { salt: _, ...parts } = { ...JSON.parse(origin ?? "{}"), ...JSON.parse(content ?? "{}") };
  return parts;
}
