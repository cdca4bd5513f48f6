import type { SessionFacts } from "../../access/session-validity.ts";

export interface SessionRow extends SessionFacts {
  readonly id: string;
  readonly userId: string;
  readonly tenantId: string | null;
  readonly lastSeenAt: number;
}

const milliseconds = (time: string): string => `(extract(epoch from ${time}) * 1000)::float8`;

/**
 * Selects the SessionRow of `:sessionId`. The server's own checks and the sidecars' snapshots both
 * read sessions through this, so they cannot disagree.
 */
export const SELECT_SESSION_ROW = `
  select s.id, s.user_id as "userId", s.tenant_id as "tenantId",
    s.ended_at is null as open,
    u.state = 'active' as "userActive",
    s.tenant_id is null or t.state = 'active' as "tenantActive",
    ${milliseconds("s.last_seen_at")} as "lastSeenAt",
    ${milliseconds("s.last_seen_at")} + s.idle_seconds * 1000::float8 as "idleExpiresAt",
    ${milliseconds("s.absolute_expires_at")} as "absoluteExpiresAt"
  from sessions s join users u on u.id = s.user_id left join tenants t on t.id = s.tenant_id
  where s.id = :sessionId`;
