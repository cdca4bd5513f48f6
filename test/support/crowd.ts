import { randomUUID } from "node:crypto";
import { signToken } from "../../src/server/session/tokens.ts";

/** Adds orgs below the tenant's root, named `${prefix}-1` and so on, in one transaction. */
export function addOrgs(postern, tenantId, count, prefix = "org") {
  return postern.sql(
    `insert into orgs (id, tenant_id, parent_id, slug, name, type, created_at)
     select gen_random_uuid(), $1, $1, $3 || '-' || n, 'Org', 'group', now() from generate_series(1, $2) n`,
    [tenantId, count, prefix],
  );
}

/** More sessions like a signed-in user's own, far quicker than signing in. Returns their tokens. */
export async function moreSessions(postern, { sessionId, userId, tenantId }, count) {
  const ids = Array.from({ length: count }, () => randomUUID());
  await postern.sql(
    `insert into sessions select (jsonb_populate_record(s, jsonb_build_object('id', new_id))).*
     from sessions s, unnest($2::uuid[]) new_id where s.id = $1`,
    [sessionId, ids],
  );
  const lifetime = postern.server.platform.settings.accessTokenLifetime;
  const sign = (call, credentialId) =>
    signToken(call, { credentialId, userId, tenantId }, lifetime);
  const signed = await postern.operate((call) => Promise.all(ids.map((id) => sign(call, id))));
  return signed.map(({ accessToken }) => accessToken);
}
