import { NIL } from "uuid";
import type { Claims } from "../../access/access-token.ts";
import type { CredentialFacts } from "../../access/credential-validity.ts";
import { type Proofs, STRONG_PROOFS } from "../../access/proofs.ts";
import { ADMINISTRATIVE_ACTIONS, BUILT_IN_ROLES, isAdministrative } from "../../access/roles.ts";
import { Hold } from "../../gen/postern/api/v1/factor_pb.ts";
import { CredentialKind } from "../../gen/postern/api/v1/options_pb.ts";
import { milliseconds } from "../platform/time.ts";

/** The provider of a pupil's session. */
export const PIN_PROVIDER = "pin";

export interface CredentialRow extends CredentialFacts {
  readonly userId: string;
  readonly tenantId: string | null;
  readonly lastSeenAt: number;
  readonly impersonatorId: string | null;
  readonly parentSessionId: string | null;
  readonly activeOrgId: string | null;
  readonly service: boolean;
  /** For a service account's key. */
  readonly makerId: string | null;
  readonly staff: boolean;
  readonly proofs: Proofs;
  readonly country: string;
  /** The user has a second factor. */
  readonly enrolled: boolean;
  /** It is a user's own session, in a tenant that answers anomalies. */
  readonly watched: boolean;
  readonly confined: boolean;
  /** Of an OAuth token. One that a client holds for itself has no session. */
  readonly sessionId: string | null;
  readonly clientId: string | null;
  readonly audience: string;
}

const sqlList = (names: Iterable<string>): string => `array['${[...names].join("', '")}']`;
const ADMIN_ROLES = BUILT_IN_ROLES.keys().filter((role) => isAdministrative(role, BUILT_IN_ROLES));

/**
 * Worked out on each read and not at sign-in, so that no switch of tenant, new role or new policy
 * gets round it. A role's dates are ignored, since a sidecar would not see them pass. A pupil
 * can have no second factor, and is excused unless they administer something.
 */
const OWES_FACTOR = `(
  c.kind in (${CredentialKind.SESSION}, ${CredentialKind.ACTING_PARENT}, ${CredentialKind.OAUTH_TOKEN}) and c.maker_id is null
  and not jsonb_exists_any(c.proofs, ${sqlList(STRONG_PROOFS)}) and (
    policy.second_factor = 'everyone' and c.provider <> '${PIN_PROVIDER}'
    or policy.second_factor <> 'nobody' and exists (
      select from memberships m join roles r on r.tenant_id = m.tenant_id and r.name = m.role
      where m.tenant_id = c.tenant_id and m.user_id = c.user_id
        and (r.name = any(${sqlList(ADMIN_ROLES)}) or r.actions && ${sqlList(ADMINISTRATIVE_ACTIONS)}))))`;

const HOLD = `case
  when c.restriction = 'step_up' or c.restriction is not null and ${OWES_FACTOR} then ${Hold.IN_DOUBT}
  when ${OWES_FACTOR} then ${Hold.SECOND_FACTOR}
  when c.restriction = 'read_only' then ${Hold.READ_ONLY}
  else ${Hold.UNSPECIFIED} end`;

/** When a session's idle limit is reached, in a query on `sessions`. */
export const IDLE_END = "last_seen_at + idle_seconds * interval '1 second'";

/** Whether a session is alive at `:now`, in a query on `sessions`. */
export const IS_LIVE = `ended_at is null and least(${IDLE_END}, absolute_expires_at) > :now`;

/**
 * Selects the CredentialRow of a session, an API key or an OAuth token. The server's own checks and the sidecars'
 * snapshots both read through this, so they cannot disagree.
 */
export const SELECT_CREDENTIAL = `
  select c.user_id as "userId", c.tenant_id as "tenantId", c.kind, c.open, c.scopes,
    c.impersonator_id as "impersonatorId", c.active_org_id as "activeOrgId", u.kind = 'service' as service,
    nullif(c.maker_id, c.user_id) as "makerId",
    not c.confined and exists (select from staff where user_id = u.id) as staff, c.confined,
  c.session_id as "sessionId", c.client_id as "clientId", c.audience,
    not exists (select from revoked_tokens where id = :tokenId) as "tokenStands",
    u.state = 'active' as "userActive",
    c.tenant_id is null or t.state = 'active' or c.kind = ${CredentialKind.STAFF_VISIT} as "tenantActive",
    c.parent_session_id as "parentSessionId",
    u.managing_tenant_id is null or not lacks_parental_consent(u.id) as "consentSettled",
    c.parent_session_id is null or may_act_for_child(c.parent_session_id, u.id) as "childContextStands",
    not u.must_change_password as "passwordSettled",
    ${HOLD} as hold, c.proofs, c.country,
    exists (select from factors where user_id = u.id and active) as enrolled,
    c.kind = ${CredentialKind.SESSION} and coalesce(policy.on_anomaly, 'nothing') <> 'nothing' as watched,
    ${milliseconds("c.seen")} as "lastSeenAt",
    ${milliseconds("c.idle_end")} as "idleExpiresAt",
    ${milliseconds("c.absolute_end")} as "absoluteExpiresAt"
  from (
    select user_id, tenant_id, impersonator_id, parent_session_id, active_org_id, null::uuid as maker_id,
      proofs, restriction, country, provider, confined,
      case when impersonator_id is null then ${CredentialKind.SESSION}
        when parent_session_id is not null then ${CredentialKind.ACTING_PARENT}
        when impersonator_id = user_id then ${CredentialKind.STAFF_VISIT}
        else ${CredentialKind.IMPERSONATION} end as kind,
      ended_at is null as open, '{}'::text[] as scopes, cookie_hash as hash,
      last_seen_at as seen, ${IDLE_END} as idle_end, absolute_expires_at as absolute_end,
    null::uuid as session_id, null::uuid as client_id, '' as audience
    from sessions where id = :credentialId
    union all
    select user_id, tenant_id, null, null, null, maker_id, '{}', null, '', '', false,
      case when :secretHash = '' then ${CredentialKind.SERVICE_TOKEN} else ${CredentialKind.API_KEY} end,
      revoked_at is null, scopes, hash, coalesce(last_used_at, 'epoch'), expires_at, expires_at, null, null, ''
  from api_keys where id = :credentialId
  union all
  select coalesce(s.user_id, service_account_id), t.tenant_id, null, null, s.active_org_id,
    case when t.grant_id is null then saved_by end, coalesce(s.proofs, '{}'), s.restriction, '', coalesce(s.provider, ''), false,
    ${CredentialKind.OAUTH_TOKEN}, s.ended_at is null, t.scopes, t.hash, t.expires_at,
    coalesce(${IDLE_END}, t.expires_at), least(t.expires_at, s.absolute_expires_at), s.id, t.client_id, t.audience
  from oauth_tokens t join oauth_clients on oauth_clients.id = t.client_id
    left join oauth_grants g on g.id = t.grant_id left join sessions s on s.id = g.session_id
  where t.id = :credentialId

  ) c join users u on u.id = c.user_id left join tenants t on t.id = c.tenant_id
  left join security_policies policy on policy.tenant_id = c.tenant_id
  where :secretHash in ('', c.hash)`;

/** With no hash, the caller has verified the credential in some other way. */
export function credentialParameters(
  claims: Pick<Claims, "credentialId"> & Partial<Pick<Claims, "tokenId" | "secretHash">>,
): Record<string, string> {
  const { credentialId, tokenId, secretHash = "" } = claims;
  return { credentialId, tokenId: tokenId || NIL, secretHash };
}
