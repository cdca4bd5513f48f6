import { Migration } from "@mikro-orm/migrations";
import { Hold } from "../../../gen/postern/api/v1/factor_pb.ts";
import { CredentialKind as Kind } from "../../../gen/postern/api/v1/options_pb.ts";

// Each kind of credential has a small function that reads its facts. The server calls the one function
// that fits the credential, and the sidecars' snapshots read the union of all three, so the two cannot
// disagree. The planner inlines these functions, and row-level security applies inside them.

/** Each fact with its type, and its usual SQL in terms of the credential `c`, its user `u` and its tenant `t`. */
const FACTS = {
  userId: ["uuid", "u.id"],
  tenantId: ["uuid", "c.tenant_id"],
  kind: ["integer", "null"],
  open: ["boolean", "false"],
  scopes: ["text[]", "'{}'"],
  impersonatorId: ["uuid", "null"],
  activeOrgId: ["uuid", "null"],
  service: ["boolean", "u.kind = 'service'"],
  makerId: ["uuid", "null"],
  staff: ["boolean", "false"],
  tenantRestricted: ["boolean", "false"],
  sessionId: ["uuid", "null"],
  clientId: ["uuid", "null"],
  audience: ["text", "''"],
  tokenStands: [
    "boolean",
    "not exists (select from revoked_tokens where id = asked_token_id offset 0)",
  ],
  userActive: ["boolean", "u.state = 'active'"],
  tenantActive: ["boolean", "t.state = 'active'"],
  parentSessionId: ["uuid", "null"],
  consentSettled: ["boolean", "u.managing_tenant_id is null or not lacks_parental_consent(u.id)"],
  childContextStands: ["boolean", "true"],
  passwordSettled: ["boolean", "not u.must_change_password"],
  hold: ["integer", "0"],
  proofs: ["jsonb", "'{}'"],
  country: ["text", "''"],
  enrolled: ["boolean", "false"],
  anomalyDetection: ["boolean", "false"],
  lastSeenAt: ["float8", "unix_ms(c.expires_at)"],
  idleExpiresAt: ["float8", "unix_ms(c.expires_at)"],
  absoluteExpiresAt: ["float8", "unix_ms(c.expires_at)"],
} as const;

const SIGNATURE = `(asked_id uuid, asked_token_id uuid, asked_hash text)
  returns table (${Object.entries(FACTS).map(([name, [type]]) => `"${name}" ${type}`)}) language sql stable`;

function factsFunction(
  name: string,
  from: string,
  hash: string,
  own: Partial<Record<keyof typeof FACTS, string>>,
): string {
  const columns = Object.entries(FACTS).map(
    ([fact, [type, usual]]) => `(${own[fact as keyof typeof FACTS] ?? usual})::${type}`,
  );
  return `create function ${name}${SIGNATURE} as $$
    select ${columns} from ${from} left join tenants t on t.id = c.tenant_id
    where c.id = asked_id and asked_hash in ('', ${hash}) $$;`;
}

const POLICY = "left join security_policies policy on policy.tenant_id = c.tenant_id";

/**
 * The hold on the session `s`. Whether a second factor is owed is worked out on each read and not at
 * sign-in, so that no switch of tenant, new role or new policy gets round it. A role's dates are ignored,
 * since a sidecar would not see them pass. A pupil can have no second factor, and is excused unless they administer something.
 */
function holdOn(s: string, mayOweFactor: string): string {
  const owesFactor = `(${mayOweFactor} and not jsonb_exists_any(${s}.proofs, strong_proofs()) and (
    policy.second_factor = 'everyone' and ${s}.provider <> 'pin'
    or policy.second_factor <> 'nobody' and exists (
      select from memberships m join roles r on r.tenant_id = m.tenant_id and r.name = m.role
      where m.tenant_id = c.tenant_id and m.user_id = u.id
        and (r.name = any(administrative_roles()) or r.actions && administrative_actions()) offset 0)))`;
  return `case when ${s}.restriction = 'step_up' then ${Hold.IN_DOUBT}
    when ${owesFactor} then case when ${s}.restriction is null then ${Hold.SECOND_FACTOR} else ${Hold.IN_DOUBT} end
    when ${s}.restriction = 'read_only' then ${Hold.READ_ONLY} else 0 end`;
}

const SESSIONS = factsFunction(
  "session_facts",
  `sessions c join users u on u.id = c.user_id ${POLICY}`,
  "c.cookie_hash",
  {
    kind: `case when c.impersonator_id is null then ${Kind.SESSION} when c.parent_session_id is not null then ${Kind.ACTING_PARENT}
    when c.impersonator_id = c.user_id then ${Kind.STAFF_VISIT} else ${Kind.IMPERSONATION} end`,
    open: "c.ended_at is null",
    impersonatorId: "c.impersonator_id",
    activeOrgId: "c.active_org_id",
    staff: "not c.confined and exists (select from staff where user_id = u.id offset 0)",
    tenantRestricted: "c.confined",
    tenantActive:
      "c.tenant_id is null or t.state = 'active' or c.impersonator_id is not distinct from c.user_id",
    parentSessionId: "c.parent_session_id",
    childContextStands:
      "c.parent_session_id is null or may_act_for_child(c.parent_session_id, u.id)",
    hold: holdOn("c", "(c.impersonator_id is null or c.parent_session_id is not null)"),
    proofs: "c.proofs",
    country: "c.country",
    enrolled: "exists (select from factors where user_id = u.id and active offset 0)",
    anomalyDetection:
      "c.impersonator_id is null and coalesce(policy.on_anomaly, 'nothing') <> 'nothing'",
    lastSeenAt: "unix_ms(c.last_seen_at)",
    idleExpiresAt: "unix_ms(c.last_seen_at + c.idle_seconds * interval '1 second')",
    absoluteExpiresAt: "unix_ms(c.absolute_expires_at)",
  },
);

const API_KEYS = factsFunction(
  "api_key_facts",
  "api_keys c join users u on u.id = c.user_id",
  "c.hash",
  {
    kind: `case when asked_hash = '' then ${Kind.SERVICE_TOKEN} else ${Kind.API_KEY} end`,
    open: "c.revoked_at is null",
    scopes: "c.scopes",
    makerId: "nullif(c.maker_id, c.user_id)",
    lastSeenAt: "unix_ms(coalesce(c.last_used_at, 'epoch'))",
  },
);

/** A token that a client holds for itself has no grant, and so no session `s`. */
const OAUTH_TOKENS = factsFunction(
  "oauth_token_facts",
  `oauth_tokens c join oauth_clients client on client.id = c.client_id
    left join oauth_grants g on g.id = c.grant_id left join sessions s on s.id = g.session_id
    join users u on u.id = coalesce(s.user_id, client.service_account_id) ${POLICY}`,
  "c.hash",
  {
    kind: `${Kind.OAUTH_TOKEN}`,
    open: "s.ended_at is null",
    scopes: "c.scopes",
    activeOrgId: "s.active_org_id",
    makerId: "case when c.grant_id is null then nullif(client.saved_by, u.id) end",
    sessionId: "s.id",
    clientId: "c.client_id",
    audience: "c.audience",
    hold: holdOn("s", "c.grant_id is not null"),
    proofs: "coalesce(s.proofs, '{}')",
    idleExpiresAt:
      "unix_ms(coalesce(s.last_seen_at + s.idle_seconds * interval '1 second', c.expires_at))",
    absoluteExpiresAt: "unix_ms(least(c.expires_at, s.absolute_expires_at))",
  },
);

const ANY_KIND = `create or replace function credential_facts${SIGNATURE} as $$
  select * from session_facts(asked_id, asked_token_id, asked_hash)
  union all select * from api_key_facts(asked_id, asked_token_id, asked_hash)
  union all select * from oauth_token_facts(asked_id, asked_token_id, asked_hash) $$;`;

export class CredentialFacts extends Migration {
  override up(): void {
    this.addSql(SESSIONS + API_KEYS + OAUTH_TOKENS + ANY_KIND);
  }
}
