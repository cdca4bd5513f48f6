import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { copyFile, mkdir, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { ACCESS_TOKEN } from "../../src/access/access-token.ts";
import { BUILT_IN_ROLES } from "../../src/access/roles.ts";
import { freePort, LOOPBACK } from "../../src/cli/dev/ports.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { sql } from "../support.ts";
import { ask } from "./checks.ts";
import { type Authz, startOnServerCore } from "./cores.ts";
import { FIRST_TENANT } from "./installation.ts";
import type { Stage } from "./stage.ts";

const MODULE = "github.com/open-policy-agent/opa-envoy-plugin/cmd/opa-envoy-plugin@v1.19.1-envoy";
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "postern", "opa");
const TENANT = `(select id from tenants where slug = '${FIRST_TENANT}')`;
const DECISION = "postern/decision";
const START_TIMEOUT_MS = 60_000;

export const HOW_TO_GET_OPA = `For OPA's row, run: GOBIN=${CACHE} go install ${MODULE}`;

export function findOpa(): string | undefined {
  const program = join(CACHE, "opa-envoy-plugin");
  return existsSync(program) ? program : undefined;
}

/** Keyed for direct look-ups, with each org's ancestors worked out beforehand. */
const ORGS_AND_SESSIONS = `
  with recursive tree as (
    select id, slug, jsonb_build_object(id, true) as lineage from orgs where id = ${TENANT}
    union all
    select o.id, o.slug, lineage || jsonb_build_object(o.id, true)
    from orgs o join tree on o.parent_id = tree.id)
  select
    (select json_build_object(${TENANT},
      json_object_agg(slug, json_build_object('id', id, 'lineage', lineage))) from tree) as orgs,
    (select json_object_agg(id, json_build_object(
      'ends_ns', extract(epoch from absolute_expires_at)::bigint * 1000000000,
      'held', (select json_agg(json_build_object('org', org_id, 'role', role)) from memberships m
        where m.tenant_id = s.tenant_id and m.user_id = s.user_id)))
    from (select * from sessions where tenant_id = ${TENANT} order by id limit :count) s) as sessions`;

async function startBundle(stage: Stage, name: string, roots: string[]): Promise<string> {
  const folder = join(stage.folder, name);
  await mkdir(folder);
  await writeFile(join(folder, ".manifest"), JSON.stringify({ roots }));
  return folder;
}

async function dataBundle(stage: Stage): Promise<string> {
  const { databaseUrl, publicKey } = stage.installation;
  const query = ORGS_AND_SESSIONS.replace(":count", String(stage.callers.length));
  const [stored] = await sql<object>(databaseUrl, query);
  const roles = [...BUILT_IN_ROLES].map(([role, actions]) => [
    role,
    Object.fromEntries([...actions].map((action) => [action, true])),
  ]);
  const data = {
    ...stored,
    roles: Object.fromEntries(roles),
    token_constraints: { cert: publicKey, alg: ACCESS_TOKEN.algorithm, aud: ACCESS_TOKEN.audience },
  };
  const folder = await startBundle(stage, "opa-data", Object.keys(data));
  await writeFile(join(folder, "data.json"), JSON.stringify(data));
  return folder;
}

/** Apart from the data, which the optimiser would unroll into a rule for each session and org. */
async function policyBundle(program: string, stage: Stage): Promise<string> {
  const folder = await startBundle(stage, "opa-policy", ["postern"]);
  await copyFile(packageFile("bench/sidecar/policy.rego"), join(folder, "policy.rego"));
  const bundle = `${folder}.tar.gz`;
  const flags = ["--optimize=2", "--entrypoint", DECISION, "--output", bundle];
  await promisify(execFile)(program, ["build", "--bundle", folder, ...flags], {
    timeout: START_TIMEOUT_MS,
  });
  return bundle;
}

/** Decision logs stay off unless they are configured. */
export async function startOpa(program: string, stage: Stage): Promise<Authz> {
  const bundles = [await policyBundle(program, stage), await dataBundle(stage)];
  const address = `${LOOPBACK}:${await freePort()}`;
  const plugin = { addr: address, path: DECISION, "skip-request-body-parse": true };
  const tokenCache = { io_jwt: { max_num_entries: 2 * stage.callers.length } };
  const config = {
    plugins: { envoy_ext_authz_grpc: plugin },
    caching: { inter_query_builtin_value_cache: { named: tokenCache } },
  };
  const configFile = join(stage.folder, "opa.json");
  await writeFile(configFile, JSON.stringify(config));
  const command = [
    ...[program, "run", "--server", "--addr", `${LOOPBACK}:0`, "--config-file", configFile],
    ...["--skip-version-check", "--log-level=error", "--optimize-store-for-read-speed"],
    ...["--bundle", ...bundles],
  ];
  // On one core, Go's collector takes its time from checks, so OPA may trade memory for speed.
  const opa = startOnServerCore(stage.cleanUp, "OPA", command, { GOMAXPROCS: "1", GOGC: "800" });

  const url = `http://${address}`;
  const deadline = performance.now() + START_TIMEOUT_MS;
  while (!(await ask(url, stage.callers[0]).catch(() => undefined))) {
    if (performance.now() > deadline) await opa.stop();
    const end = await Promise.race([opa.ended, sleep(100)]);
    if (end !== undefined) throw end;
  }
  return { url, pid: Number(opa.process.pid) };
}
