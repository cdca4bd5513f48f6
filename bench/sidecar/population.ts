import { createPublicKey, randomUUID } from "node:crypto";
import { SignJWT } from "jose";
import pLimit from "p-limit";
import { ACCESS_TOKEN } from "../../src/access/access-token.ts";
import { ACCOUNT_ADMIN } from "../../src/access/roles.ts";
import { operate } from "../../src/cli/operator.ts";
import { currentSigningKey } from "../../src/server/platform/keys/signing-keys.ts";
import { idOf, SECRETS, sql } from "../support.ts";

/** Each org has five children. Orgs are numbered level by level, and the root is 0. */
const CHILDREN = 5;
/** Five full levels. */
export const USUAL_ORGS = 781;

export interface TenantPlan {
  /** The tenant's slug, from which its ids are made too. */
  readonly slug: string;
  readonly orgs: number;
  readonly sessions: number;
}

export interface Caller {
  readonly userId: string;
  readonly token: string;
  /** The slug of the leaf that this caller asks about. */
  readonly org: string;
}

export interface Population {
  /** It is the id of the top org too. */
  readonly tenantId: string;
  /** Holds every action in the tenant, and is not among `callers`. */
  readonly owner: Caller;
  readonly callers: readonly Caller[];
  /** As PEM. */
  readonly publicKey: string;
}

const orgId = (slug: string, number: string): string => idOf(`${slug} org`, number);
const userId = (slug: string, number: string): string => idOf(`${slug} user`, number);

/**
 * Each user has one session, and one role on the root, so that a check climbs the whole tree. User 0
 * is the owner.
 */
function statements({ slug, orgs, sessions }: TenantPlan): string[] {
  const each = `from generate_series(0, ${sessions}) n`;
  // The server writes whole milliseconds, and expects to read them.
  const now = "date_trunc('milliseconds', now())";
  const [tenant, user] = [orgId(slug, "0"), userId(slug, "n")];
  return [
    `insert into tenants (id, slug, name, state, created_at)
      values (${tenant}, '${slug}', 'Tenant', 'active', now())`,
    `insert into orgs (id, tenant_id, parent_id, slug, name, type, created_at)
      select ${orgId(slug, "n")}, ${tenant}, case when n > 0 then ${orgId(slug, `(n - 1) / ${CHILDREN}`)} end,
        'org-' || n, 'Org', case when n > 0 then 'group' else 'account' end, now()
      from generate_series(0, ${orgs - 1}) n`,
    `insert into roles (tenant_id, name)
      select ${tenant}, name from roles where tenant_id = (select id from tenants where slug = 'acme')`,
    `insert into users (id, managing_tenant_id, login, display_name, state, created_at)
      select ${user}, ${tenant}, 'user-' || n, 'User ' || n, 'active', now() ${each}`,
    `insert into tenant_users (tenant_id, user_id, joined_at) select ${tenant}, ${user}, now() ${each}`,
    `insert into memberships (id, tenant_id, org_id, user_id, role, created_at)
      select gen_random_uuid(), ${tenant}, ${tenant}, ${user},
        case when n = 0 then '${ACCOUNT_ADMIN}' else 'viewer' end, now() ${each}`,
    `insert into sessions (id, family_id, user_id, tenant_id, provider, remembered, authenticated_at,
        address, user_agent, created_at, last_seen_at, idle_seconds, absolute_expires_at)
      select gen_random_uuid(), gen_random_uuid(), ${user}, ${tenant}, 'password', false, ${now},
        '', '', ${now}, ${now}, 86400, ${now} + '1 day' ${each}`,
  ];
}

/** Adds a tenant with live sessions, and signs a token for each with the installation's own key. */
export async function populate(
  databaseUrl: string,
  issuer: string,
  plan: TenantPlan,
): Promise<Population> {
  // Without fresh statistics, the checks of foreign keys would scan tables that were empty a moment ago.
  for (const statement of statements(plan)) await sql(databaseUrl, `${statement}; analyze`);
  // Otherwise PostgreSQL would do this in the middle of a round.
  await sql(databaseUrl, "vacuum analyze");
  const sessions = await sql<{ sid: string; tid: string; sub: string }>(
    databaseUrl,
    `select id as sid, tenant_id as tid, user_id as sub from sessions
      where tenant_id = ${orgId(plan.slug, "0")} order by user_id <> ${userId(plan.slug, "0")}, id`,
  );
  const firstLeaf = Math.ceil((plan.orgs - 1) / CHILDREN);
  const { masterKey } = SECRETS;
  const { id: kid, key } = await operate({ databaseUrl, masterKey }, currentSigningKey);
  const [owner, ...callers] = await pLimit(64).map(sessions, async (claims, index) => ({
    userId: claims.sub,
    org: `org-${firstLeaf + (index % (plan.orgs - firstLeaf))}`,
    token: await new SignJWT(claims)
      .setProtectedHeader({ alg: ACCESS_TOKEN.algorithm, typ: ACCESS_TOKEN.type, kid })
      .setIssuer(issuer)
      .setAudience(ACCESS_TOKEN.audience)
      .setJti(randomUUID())
      .setIssuedAt()
      .setExpirationTime("1h")
      .sign(key),
  }));
  const publicKey = createPublicKey(key).export({ type: "spki", format: "pem" }).toString();
  return { tenantId: sessions[0].tid, owner, callers, publicKey };
}
