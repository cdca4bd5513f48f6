// Ordinary events in one tenant's life, under steady checks. A small second tenant, the bystander,
// shows whether they hurt anyone else.
import { createCleanUp } from "../../../src/cli/dev/clean-up.ts";
import { packageFile } from "../../../src/cli/package-file.ts";
import { rpc } from "../../server/calls.ts";
import { type Bench, percentile } from "../../support.ts";
import { ENVOY_TIMEOUT_MS } from "../checks.ts";
import { moveToLoadCore } from "../cores.ts";
import { type Installation, install } from "../installation.ts";
import { pace } from "../load/pace.ts";
import { ASSERTION_SECONDS, SESSIONS } from "../plan.ts";
import { type Population, USUAL_ORGS } from "../population.ts";
import { printCauses } from "../report/causes.ts";
import type { Figure } from "../report/figures.ts";
import { createCheckClient } from "./check-client.ts";
import { causeOf, judgeAllows, judgeAssertions } from "./judge-visits.ts";
import { SCENARIOS, type Scenario } from "./scenarios.ts";
import { BYSTANDER_SHARE, CHECKS_A_SECOND, visitFor, visitorsOf, warm } from "./visitors.ts";

const TREE_SIZES = [USUAL_ORGS, 20_000];
const BYSTANDER_ORGS = 6;
const BYSTANDER_RPCS_A_SECOND = 5;
const ASSERTION_ROUTES = packageFile("bench/sidecar/traffic/assertion-routes.yaml");

interface Outcome {
  /** A string says why the run proves nothing. */
  readonly failures: number | string;
  readonly row?: Record<string, number | string>;
}

/** Whether the server told the bystander's owner of their top org, as soon as a check must end. */
async function bystanderRpc({ apiUrl, tenantId, owner }: Installation): Promise<boolean> {
  const start = performance.now();
  const reply = await rpc<{ org?: { id: string } }>(
    apiUrl,
    "org.v1.OrgService/GetOrg",
    { orgId: tenantId },
    owner.token,
  ).catch(() => undefined);
  return reply?.org?.id === tenantId && performance.now() - start <= ENVOY_TIMEOUT_MS;
}

/** The installation's own tenant is the bystander. */
async function play(
  bench: Bench,
  installation: Installation,
  tenant: Population,
  scenario: Scenario,
): Promise<Outcome> {
  const { ms, isCold, hasAssertions } = scenario;
  const visitors = visitorsOf(tenant, installation);
  const cleanUp = createCleanUp();
  bench.cleanUp.add(cleanUp.run);
  // This waits behind any work that the last scenario left at the server.
  await bystanderRpc(installation);
  const routes = hasAssertions ? ["--routes", ASSERTION_ROUTES] : [];
  // At the usual level, a sidecar in trouble would log a line for each failed check.
  const sidecar = await installation.startSidecar(cleanUp, [...routes, "--log-level", "error"]);
  const client = createCheckClient(sidecar.url);
  cleanUp.add(async () => client.close());
  if (!isCold && !(await warm(client, visitors))) {
    await cleanUp.run();
    return { failures: "the cache did not fill" };
  }

  const beganAt = Date.now();
  const [visits, rpcs, edits = []] = await Promise.all([
    visitFor(ms, client, visitors),
    pace(
      BYSTANDER_RPCS_A_SECOND,
      (index) => index < (ms * BYSTANDER_RPCS_A_SECOND) / 1000,
      () => bystanderRpc(installation),
    ),
    scenario.edit?.(installation.apiUrl, tenant),
  ]);
  await cleanUp.run();

  const { failed, renewed } = hasAssertions
    ? await judgeAssertions(visits, tenant.publicKey, beganAt)
    : judgeAllows(visits);
  printCauses(`Failed checks, ${scenario.name}`, failed.map(causeOf));
  const ofBystander = failed.filter(({ visitor }) => visitor.isBystander).length;
  const [failedRpcs, failedEdits] = [rpcs, edits].map((calls) => calls.filter((ok) => !ok).length);
  const failures = failed.length + failedRpcs + failedEdits;
  const times = visits.map((visit) => visit.ms);
  const isVacuous = hasAssertions && failures === 0 && renewed.size < visitors.length;
  return {
    failures: isVacuous ? "some assertions were not renewed" : failures,
    row: {
      checks: visits.length,
      "failed, tenant": failed.length - ofBystander,
      "failed, bystander": ofBystander,
      "failed RPCs": `${failedRpcs} of ${rpcs.length}`,
      "p50 ms": +percentile(times, 0.5).toFixed(1),
      "p99 ms": +percentile(times, 0.99).toFixed(1),
      "max ms": +percentile(times, 1).toFixed(1),
      ...(scenario.edit && { done: `${edits.length - failedEdits} of ${edits.length} edits` }),
      ...(hasAssertions && { done: `${renewed.size} of ${visitors.length} renewed` }),
    },
  };
}

export async function traffic(bench: Bench): Promise<Figure[]> {
  moveToLoadCore(bench.cleanUp);
  const bystanders = Math.ceil(SESSIONS / BYSTANDER_SHARE);
  const installation = await install(bench, {
    sessions: bystanders,
    orgs: BYSTANDER_ORGS,
    env: { POSTERN_ASSERTION_LIFETIME: `${ASSERTION_SECONDS}s` },
    quiet: true,
  });
  console.log(
    `${CHECKS_A_SECOND} checks a second on ${SESSIONS} sessions, ${bystanders} of them the bystander's. Assertions last ${ASSERTION_SECONDS} s.`,
  );

  const figures: Figure[] = [];
  for (const orgs of TREE_SIZES) {
    const plan = { slug: `tenant-${orgs}`, orgs, sessions: SESSIONS - bystanders };
    const tenant = await installation.addTenant(plan);
    const size = `${orgs.toLocaleString("en")} orgs`;
    const table: Record<string, Outcome["row"]> = {};
    for (const scenario of SCENARIOS) {
      const { failures, row = {} } = await play(bench, installation, tenant, scenario);
      table[`${size}, ${scenario.name}`] = row;
      figures.push({
        name: `Failed in any tenant: ${size}, ${scenario.name}`,
        value: failures,
        target: [0, "exactly"],
      });
    }
    console.table(table);
  }
  return figures;
}
