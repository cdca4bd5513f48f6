import { hash, randomBytes } from "node:crypto";
import type { JsonObject } from "@bufbuild/protobuf";
import { v7 as newId } from "uuid";
import type { InTenant } from "../../org/tree.ts";
import type { AuditContent } from "../../platform/audit.ts";

export interface UserEvent {
  readonly type: `${string}.${string}`;
  readonly userId: string;
  readonly before: JsonObject;
  readonly after: JsonObject;
}

const GIVEN = `json_to_recordset(:rows)
  as given (id uuid, type text, "userId" uuid, commitment text, salt text, content text)`;

const INSERT = `
insert into audit_events (id, tenant_id, occurred_at, type, alert, actor_id, credential_id, target_type, target_id, request_id, commitment)
select id, :tenantId, :now, type, false, :actorId, :credentialId, 'user', "userId", :requestId, commitment from ${GIVEN};
insert into audit_details (event_id, tenant_id, salt, content) select id, :tenantId, salt, content from ${GIVEN}`;

/** Records what `audit` would, for many users at once. */
export async function auditUsers(
  tx: InTenant,
  actorId: string,
  events: readonly UserEvent[],
): Promise<void> {
  const { em, tenantId, now, caller } = tx;
  const { requestId, address, userAgent } = tx.origin;
  const rows = events.map(({ type, userId, before, after }) => {
    const salt = randomBytes(16).toString("base64url");
    const content = JSON.stringify({ address, userAgent, before, after } satisfies AuditContent);
    return {
      id: newId(),
      type,
      userId,
      salt,
      content,
      commitment: hash("sha256", salt + content, "base64url"),
    };
  });
  const credentialId = caller?.credentialId ?? null;
  for (const sql of INSERT.split(";"))
    await em.execute(sql, {
      tenantId,
      now,
      actorId,
      credentialId,
      requestId,
      rows: JSON.stringify(rows),
    });
}
