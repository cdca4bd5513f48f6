// `postern apply` on 10,000 tenants, while a sidecar answers checks for a user in each of them.
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { API_KEY_PREFIX, hashToken, newSecretCredential } from "../src/access/secret-credential.ts";
import { operate } from "../src/cli/operator.ts";
import { packageFile } from "../src/cli/package-file.ts";
import { openStage } from "./neighbours/stage.ts";
import { idOf, percentile, runBench, SECRETS, sql } from "./support.ts";

const TENANTS = 10_000;
const CALLERS = 4;

/** Adds the tenants, each with one viewer, and returns each viewer's API key. */
async function populate(databaseUrl: string): Promise<{ tenantId: string; key: string }[]> {
  const each = `from generate_series(1, ${TENANTS}) n`;
  const [tenant, user] = [idOf("tenant", "n"), idOf("user", "n")];
  for (const statement of [
    `insert into tenants (id, slug, name, state, created_at) select ${tenant}, 't-' || n, 'Tenant', 'active', now() ${each}`,
    `insert into orgs (id, tenant_id, slug, name, type, created_at) select ${tenant}, ${tenant}, 't-' || n, 'Tenant', 'account', now() ${each}`,
    `insert into roles (tenant_id, name) select ${tenant}, name ${each}, roles where tenant_id = (select id from tenants where slug = 'acme')`,
    `insert into users (id, login, display_name, state, created_at) select ${user}, n || '@bench.example', 'User', 'active', now() ${each}`,
    `insert into tenant_users (tenant_id, user_id, joined_at) select ${tenant}, ${user}, now() ${each}`,
    `insert into memberships (id, tenant_id, org_id, user_id, role, created_at) select ${user}, ${tenant}, ${tenant}, ${user}, 'viewer', now() ${each}`,
  ])
    await sql(databaseUrl, `${statement}; analyze`);

  const { tokenMacKey } = await operate(
    { databaseUrl, masterKey: SECRETS.masterKey },
    async ({ platform }) => platform.secrets,
  );
  const rows = await sql<{ id: string; tenantId: string }>(
    databaseUrl,
    `select ${user} as id, ${tenant} as "tenantId" ${each}`,
  );
  const keys = rows.map((row) => ({
    ...row,
    key: newSecretCredential(tokenMacKey, API_KEY_PREFIX, row),
  }));
  const values = keys.map(
    ({ id, tenantId, key }) =>
      `('${id}', '${tenantId}', '${id}', '${id}', 'k', '${hashToken(key)}', '', '{artifact:read}', now(), now() + '1 day', now())`,
  );
  await sql(
    databaseUrl,
    `insert into api_keys (id, tenant_id, user_id, maker_id, name, hash, hint, scopes, created_at, expires_at, last_used_at) values ${values}; analyze`,
  );
  return keys;
}

await runBench(async (bench) => {
  const { databaseUrl, sidecar } = await openStage(bench);
  const keys = await populate(databaseUrl);
  const file = join(bench.folder, "postern.yaml");
  const env = { ...process.env, DATABASE_URL: databaseUrl, POSTERN_MASTER_KEY: SECRETS.masterKey };
  let next = 0;

  /** Checks each tenant's key in turn until `isOver`. */
  async function checkUntil(isOver: () => boolean): Promise<{ times: number[]; failed: number }> {
    const result = { times: [] as number[], failed: 0 };
    const caller = async (): Promise<void> => {
      while (!isOver()) {
        const { tenantId, key } = keys[next++ % keys.length];
        const start = performance.now();
        if ((await sidecar.outcome(`GET /orgs/${tenantId}/artifacts`, key)) !== "OK")
          result.failed += 1;
        result.times.push(performance.now() - start);
      }
    };
    await Promise.all(Array.from({ length: CALLERS }, caller));
    return result;
  }
  await checkUntil(() => next >= keys.length);

  const table: Record<string, object> = {};
  for (const [name, roles] of [
    ["no change", "{}"],
    ["add a role", "{ auditor: { actions: [audit:read] } }"],
    ["change the role", "{ auditor: { actions: [audit:read, artifact:read] } }"],
    ["remove the role", "{}"],
  ]) {
    writeFileSync(file, `version: 1\nroles: ${roles}\n`);
    const start = performance.now();

    let lastCheck = Number.POSITIVE_INFINITY;
    // The checks go on until every tenant has been checked after the command, so that they cover the sidecar's reloads.
    const checks = checkUntil(() => next >= lastCheck);
    await promisify(execFile)(process.execPath, [packageFile("bin/postern.js"), "apply", file], {
      env,
    });
    const seconds = (performance.now() - start) / 1000;
    lastCheck = next + keys.length;
    const { times, failed } = await checks;
    table[name] = {
      "command, s": Number(seconds.toFixed(1)),
      checks: times.length,
      failed,
      "slowest check, ms": Math.round(percentile(times, 1)),
    };
    if (failed > 0) process.exitCode = 1;
  }
  console.table(table);
});
