import { setTimeout as sleep } from "node:timers/promises";
import { rpc } from "../../server/calls.ts";
import { pace } from "../load/pace.ts";
import { ASSERTION_SECONDS, SESSIONS, TRAFFIC_MS } from "../plan.ts";
import type { Population } from "../population.ts";
import { CHECKS_A_SECOND } from "./visitors.ts";

const ALL_SESSIONS_MS = (SESSIONS * 1000) / CHECKS_A_SECOND;
/**
 * An assertion is due for renewal at half its life. A sidecar may notice that at the session's next
 * check, and send the new one only with the check after. Times in assertions are whole seconds.
 */
const RENEWAL_MS = ASSERTION_SECONDS * 500 + 2 * ALL_SESSIONS_MS + 2000;
const BEFORE_THE_RENAME_MS = 1000;

export interface Scenario {
  readonly name: string;
  readonly ms: number;
  readonly isCold?: boolean;
  readonly hasAssertions?: boolean;
  /** What the owner does meanwhile. Tells of each call whether it succeeded. */
  edit?(apiUrl: string, tenant: Population): Promise<boolean[]>;
}

const edit = (
  url: string,
  method: string,
  message: object,
  { owner }: Population,
): Promise<boolean> =>
  rpc(url, `org.v1.OrgService/${method}`, message, owner.token).then(Boolean, (error: Error) => {
    console.log(error.message);
    return false;
  });

async function renameTopOrg(apiUrl: string, tenant: Population): Promise<boolean[]> {
  await sleep(BEFORE_THE_RENAME_MS);
  const orgId = tenant.tenantId;
  const byName = await edit(
    apiUrl,
    "UpdateOrg",
    { orgId, name: "Top", updateMask: "name" },
    tenant,
  );
  await sleep(BEFORE_THE_RENAME_MS);
  // No decision reads a name, so the slug is the harder case.
  const bySlug = await edit(
    apiUrl,
    "UpdateOrg",
    { orgId, slug: "top", updateMask: "slug" },
    tenant,
  );
  return [byName, bySlug];
}

function addOrgs(apiUrl: string, tenant: Population): Promise<boolean[]> {
  return pace(
    1,
    (index) => index < TRAFFIC_MS / 1000,
    (index) => edit(apiUrl, "CreateOrg", { slug: `added-${index}`, name: "Added" }, tenant),
  );
}

/** The new sidecar is not first, so that it meets a server that has been at work, as in production. */
export const SCENARIOS: readonly Scenario[] = [
  { name: "top org renamed", ms: TRAFFIC_MS, edit: renameTopOrg },
  { name: "an org added each second", ms: TRAFFIC_MS, edit: addOrgs },
  { name: "sidecar just started", ms: TRAFFIC_MS, isCold: true },
  { name: "assertions renewed", ms: RENEWAL_MS, hasAssertions: true },
];
