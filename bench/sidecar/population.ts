import { createPublicKey, randomUUID } from "node:crypto";
import { SignJWT } from "jose";
import pLimit from "p-limit";
import { ACCESS_TOKEN } from "../../src/access/access-token.ts";
import { operate } from "../../src/cli/operator.ts";
import { currentSigningKey } from "../../src/server/platform/signing-keys.ts";
import { idOf, SECRETS, sql } from "../support.ts";

/** Five levels with five children each. Orgs are numbered level by level, and the root is 0. */
const FIRST_LEAF = 1 + 5 + 25 + 125;
const LEAVES = 625;

export const TENANT = idOf("org", "0");

export interface Caller {
  readonly userId: string;
  readonly token: string;
  /** The slug of the leaf that this caller asks about. */
  readonly org: string;
}

export interface Population {
  readonly callers: readonly Caller[];
  /** As PEM. */
  readonly publicKey: string;
}

/** Each user has one session, and one role on the root, so that a check climbs the whole tree. */
function statements(count: number): string[] {
  const each = `from generate_series(1, ${count}) n`;
  // The server writes whole milliseconds, and expects to read them.
  const now = "date_trunc('milliseconds', now())";
  const user = idOf("user", "n");
  return [
    `insert into tenants (id, slug, name, state, created_at)
      values (${TENANT}, 'org-0', 'Tenant', 'active', now())`,
    `insert into orgs (id, tenant_id, parent_id, slug, name, type, created_at)
      select ${idOf("org", "n")}, ${TENANT}, case when n > 0 then ${idOf("org", "(n - 1) / 5")} end,
        'org-' || n, 'Org', case when n > 0 then 'group' else 'account' end, now()
      from generate_series(0, ${FIRST_LEAF + LEAVES - 1}) n`,
    `insert into roles (tenant_id, name)
      select ${TENANT}, name from roles where tenant_id = (select id from tenants where slug = 'acme')`,
    `insert into users (id, managing_tenant_id, login, display_name, state, created_at)
      select ${user}, ${TENANT}, 'user-' || n, 'User ' || n, 'active', now() ${each}`,
    `insert into tenant_users (tenant_id, user_id, joined_at) select ${TENANT}, ${user}, now() ${each}`,
    `insert into memberships (id, tenant_id, org_id, user_id, role, created_at)
      select gen_random_uuid(), ${TENANT}, ${TENANT}, ${user}, 'viewer', now() ${each}`,
    `insert into sessions (id, family_id, user_id, tenant_id, provider, remembered, authenticated_at,
        address, user_agent, created_at, last_seen_at, idle_seconds, absolute_expires_at)
      select gen_random_uuid(), gen_random_uuid(), ${user}, ${TENANT}, 'password', false, ${now},
        '', '', ${now}, ${now}, 86400, ${now} + '1 day' ${each}`,
  ];
}

/** Adds live sessions, and signs a token for each with the installation's own key. */
export async function populate(
  databaseUrl: string,
  issuer: string,
  count: number,
): Promise<Population> {
  // Without fresh statistics, the checks of foreign keys would scan tables that were empty a moment ago.
  for (const statement of statements(count)) await sql(databaseUrl, `${statement}; analyze`);
  // Otherwise PostgreSQL would do this in the middle of a round.
  await sql(databaseUrl, "vacuum analyze");
  const sessions = await sql<{ sid: string; tid: string; sub: string }>(
    databaseUrl,
    `select id as sid, tenant_id as tid, user_id as sub from sessions where tenant_id = ${TENANT} order by id`,
  );
  const { masterKey } = SECRETS;
  const { id: kid, key } = await operate({ databaseUrl, masterKey }, currentSigningKey);
  const callers = await pLimit(64).map(sessions, async (claims, index) => ({
    userId: claims.sub,
    org: `org-${FIRST_LEAF + (index % LEAVES)}`,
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
  return { callers, publicKey };
}
