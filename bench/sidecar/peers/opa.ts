import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { ACCESS_TOKEN } from "../../../src/access/access-token.ts";
import { BUILT_IN_ROLES } from "../../../src/access/roles.ts";
import { packageFile } from "../../../src/cli/package-file.ts";
import { sql } from "../../support.ts";
import { expectDecision } from "../checks.ts";
import { type Contender, type Stage, warmUp } from "../stage.ts";
import { startGoPeer } from "./go-peers.ts";

export interface Opa extends Contender {
  /** Throws unless OPA has found every token in its cache since it was warmed up. */
  expectCachedTokens(): Promise<void>;
}

interface CacheCounts {
  readonly hits: number;
  readonly misses: number;
}

/** Keyed for direct look-ups, with each org's ancestors worked out beforehand. */
const orgsAndSessions = (tenantId: string, userIds: readonly string[]): string => `
  with recursive tree as (
    select id, slug, jsonb_build_object(id, true) as lineage from orgs where id = '${tenantId}'
    union all
    select o.id, o.slug, lineage || jsonb_build_object(o.id, true)
    from orgs o join tree on o.parent_id = tree.id)
  select
    (select json_build_object('${tenantId}',
      json_object_agg(slug, json_build_object('id', id, 'lineage', lineage))) from tree) as orgs,
    (select json_object_agg(id, json_build_object(
      'ends_ns', extract(epoch from absolute_expires_at)::bigint * 1000000000,
      'held', (select json_agg(json_build_object('org', org_id, 'role', role)) from memberships m
        where m.tenant_id = s.tenant_id and m.user_id = s.user_id)))
    from sessions s where user_id = any('{${userIds}}')) as sessions`;

async function writeData({ installation, callers, folder }: Stage): Promise<string> {
  const { databaseUrl, tenantId, publicKey } = installation;
  const userIds = callers.map(({ userId }) => userId);
  const [stored] = await sql<object>(databaseUrl, orgsAndSessions(tenantId, userIds));
  const roles = [...BUILT_IN_ROLES].map(([role, actions]) => [
    role,
    Object.fromEntries([...actions].map((action) => [action, true])),
  ]);
  const data = {
    ...stored,
    roles: Object.fromEntries(roles),
    token_constraints: { cert: publicKey, alg: ACCESS_TOKEN.algorithm, aud: ACCESS_TOKEN.audience },
  };
  const file = join(folder, "opa-data.json");
  await writeFile(file, JSON.stringify(data));
  return file;
}

/** Starts OPA with the stage's sessions as its data, and shows it every token once. */
export async function startOpa(stage: Stage): Promise<Opa> {
  const { callers, cleanUp } = stage;
  const files = [packageFile("bench/sidecar/policy.rego"), await writeData(stage)];
  const { child, ...server } = await startGoPeer(cleanUp, "opa", files);
  const [, countsUrl] = await child.waitFor(/"counts":"([^"]+)"/);
  const counts = async (): Promise<CacheCounts> =>
    (await (await fetch(countsUrl)).json()) as CacheCounts;

  await expectDecision(server.url, { ...callers[0], org: "another-tenants-org" }, undefined);
  const contender = await warmUp(server, callers);
  const warm = await counts();
  return {
    ...contender,
    async expectCachedTokens(): Promise<void> {
      const now = await counts();
      const [hits, misses] = [now.hits - warm.hits, now.misses - warm.misses];
      const summary = `OPA's token cache had ${hits} hits and ${misses} misses in the rounds.`;
      if (hits === 0 || misses > 0) throw new Error(summary);
      console.log(summary);
    },
  };
}
