import pLimit from "p-limit";
import { hashToken } from "../../src/access/secret-credential.ts";
import { addDemoData } from "../../src/cli/dev/demo-data.ts";
import { operate } from "../../src/cli/operator.ts";
import { migrate } from "../../src/server/schema/migrate.ts";
import { newRefreshToken } from "../../src/server/session/refresh-token.ts";
import { SECRETS, sql } from "../support.ts";
import type { Database } from "./database.ts";

/** The first user of each tenant is its admin, and the rest are viewers. */
export const TENANT_SIZE = 1000;

/** Ids rise with their number, as the server's own do with time. */
const PREFIX = {
  tenant: "01900000-0001-7000-8000-",
  user: "01900000-0002-7000-8000-",
  membership: "01900000-0003-7000-8000-",
  session: "01900000-0004-7000-8000-",
  team: "01900000-0005-7000-8000-",
};
type Kind = keyof typeof PREFIX;

const id = (kind: Kind, n: number): string => PREFIX[kind] + String(n).padStart(12, "0");
const idSql = (kind: Kind, n = "n"): string =>
  `('${PREFIX[kind]}' || lpad((${n})::text, 12, '0'))::uuid`;

export interface Person {
  readonly login: string;
  readonly userId: string;
  readonly tenantId: string;
  readonly tenantSlug: string;
  /** An org directly under the tenant's top org. */
  readonly teamId: string;
  readonly sessionId: string;
  readonly refreshToken: string;
}

/** The user with this number, from 0, and the session that they start with. */
export function person(n: number): Person {
  const tenant = Math.floor(n / TENANT_SIZE);
  return {
    login: `user-${n}@bench.example`,
    userId: id("user", n),
    tenantId: id("tenant", tenant),
    tenantSlug: `tenant-${tenant}`,
    teamId: id("team", tenant),
    sessionId: id("session", n),
    refreshToken: `postern_refresh_${String(n).padStart(43, "0")}`,
  };
}

/** Gives each number below `count` once, far from the one before, and then starts again. */
export function scatter(count: number): () => number {
  const prime = 2_654_435_761;
  let n = 0;
  return () => {
    n = (n + prime) % count;
    return n;
  };
}

function statements(users: number, hash: string): string[] {
  const each = `from generate_series(0, ${users - 1}) n`;
  const eachTenant = `from generate_series(0, ${users / TENANT_SIZE - 1}) n`;
  const [user, session, root] = [idSql("user"), idSql("session"), idSql("tenant")];
  const tenant = idSql("tenant", `n / ${TENANT_SIZE}`);
  const login = "'user-' || n || '@bench.example'";
  // The server writes whole milliseconds, and expects to read them.
  const now = `'${new Date().toISOString()}'::timestamptz`;
  const digest = "sha256(('postern_refresh_' || lpad(n::text, 43, '0'))::bytea)";
  return [
    `insert into sessions (id, family_id, user_id, tenant_id, provider, remembered, authenticated_at,
        address, user_agent, created_at, last_seen_at, idle_seconds, absolute_expires_at)
      select ${session}, ${session}, ${user}, ${tenant}, 'password', false, ${now},
        '192.0.2.7', repeat('a', 110), ${now}, ${now}, 86400, ${now} + '1 day' ${each}`,
    `insert into memberships (id, tenant_id, org_id, user_id, role, created_at)
      select ${idSql("membership")}, ${tenant}, ${tenant}, ${user},
        case when n % ${TENANT_SIZE} = 0 then 'account_admin' else 'viewer' end, ${now} ${each}`,
    `insert into refresh_tokens (hash, session_id, created_at)
      select translate(encode(${digest}, 'base64'), '+/=', '-_'), ${session}, ${now} ${each}`,
    `insert into users (id, login, email, email_verified_at, display_name, state, created_at)
      select ${user}, ${login}, ${login}, ${now}, 'User ' || n, 'active', ${now} ${each}`,
    `insert into passwords (user_id, hash, version, changed_at)
      select ${user}, '${hash}', ${user}, ${now} ${each}`,
    `insert into tenant_users (tenant_id, user_id, joined_at) select ${tenant}, ${user}, ${now} ${each}`,
    `insert into tenants (id, slug, name, state, created_at)
      select ${root}, 'tenant-' || n, 'Tenant', 'active', ${now} ${eachTenant}`,
    `insert into orgs (id, tenant_id, slug, name, type, created_at)
      select ${root}, ${root}, 'tenant-' || n, 'Tenant', 'account', ${now} ${eachTenant}`,
    `insert into orgs (id, tenant_id, parent_id, slug, name, type, created_at)
      select ${idSql("team")}, ${root}, ${root}, 'team', 'Team', 'team', ${now} ${eachTenant}`,
    `insert into roles (tenant_id, name) select ${root}, name ${eachTenant}, roles
      where tenant_id = (select id from tenants where slug = 'acme')`,
  ];
}

/**
 * Migrates, and adds users who each have a role and a live session. They share one password hash,
 * made by the server's own code at its default cost, which is returned.
 */
export async function populate({ url, superuserUrl }: Database, users: number): Promise<string> {
  await migrate(url);
  await operate({ databaseUrl: url, masterKey: SECRETS.masterKey }, (call) =>
    addDemoData(call, SECRETS),
  );
  const [{ hash }] = await sql<{ hash: string }>(url, "select hash from passwords limit 1");
  // This role skips triggers and foreign keys, which would take most of the time.
  await pLimit(2).map(statements(users, hash), (statement) =>
    sql(superuserUrl, `set session_replication_role = replica; ${statement}`),
  );
  // Otherwise PostgreSQL would do these in the middle of a round.
  await sql(superuserUrl, "vacuum analyze");
  await sql(superuserUrl, "checkpoint");
  return hash;
}

/** Replaces the refresh tokens, which are in the form of release 0.1.0, with tokens of today's form. Returns each user's token. */
export async function reissueRefreshTokens(
  { url, superuserUrl }: Database,
  users: number,
): Promise<(n: number) => string> {
  const call = await operate(
    { databaseUrl: url, masterKey: SECRETS.masterKey },
    async (own) => own,
  );
  const tokenOf = (n: number): string =>
    newRefreshToken(call, { sessionId: id("session", n), generation: 1 }, `user ${n}`);
  await sql(superuserUrl, "truncate refresh_tokens");
  for (let first = 0; first < users; first += 10 * TENANT_SIZE) {
    const hashes = Array.from({ length: 10 * TENANT_SIZE }, (_, n) =>
      hashToken(tokenOf(first + n)),
    );
    await sql(
      superuserUrl,
      `set session_replication_role = replica; insert into refresh_tokens (hash, session_id, created_at, generation)
      select hash, ${idSql("session", `${first} + n - 1`)}, now(), 1 from unnest('{${hashes}}'::text[]) with ordinality given (hash, n)`,
    );
  }
  await sql(superuserUrl, "vacuum analyze refresh_tokens");
  await sql(superuserUrl, "checkpoint");
  return tokenOf;
}
