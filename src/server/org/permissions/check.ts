import { withinScopes } from "../../../access/credential-validity.ts";
import { decide, type Question, type RoleAssignments } from "../../../access/decide.ts";
import type { OrgNode } from "../../../access/inheritance.ts";
import { reasonName } from "../../../access/reasons.ts";
import type * as pb from "../../../gen/postern/org/v1/access_service_pb.ts";
import { accessEntry } from "../../platform/audit/access-log.ts";
import type { HeldMembership, HeldResource, Rights } from "../../platform/caller.ts";
import type { CallerTx } from "../../platform/db/transactions.ts";
import { notFound, orNotFound, Refusal } from "../../platform/refusal.ts";
import type { AccessEntry } from "../../schema/tables/audit.ts";
import { Grant, Membership } from "../../schema/tables/orgs.ts";
import { loadPaths } from "../read-tree.ts";
import { heldMembership, heldResource } from "./effective-permissions.ts";

/** A caller who holds either of these actions may check other users' permissions. */
export const INSPECTING_ACTIONS = ["access:read", "user:edit"] as const;

/** A permission question with its answer, and the data that the answer was based on. */
export interface Answer {
  readonly question: Question;
  readonly userId: string;
  readonly assignments: RoleAssignments<HeldMembership, HeldResource>;
  readonly rights: Rights;
  readonly barredBy: "user" | "scopes" | undefined;
  readonly allowedBy: HeldMembership | HeldResource | undefined;
}

/**
 * Under row-level security, a join condition with `coalesce` cannot use an index. So a subquery resolves the ids of
 * merged users first.
 */
const FIND_USERS = `
  select asked, u.id, can_act(u) as able
  from (select id as asked, coalesce(merged_into, id) as id from users where id in (:userIds) offset 0) today
  join users u on u.id = today.id join tenant_users t on t.user_id = today.id
  where t.tenant_id = :tenantId and t.left_at is null`;

export const mayInspect = (rights: Rights, org: OrgNode): boolean =>
  INSPECTING_ACTIONS.some(
    (action) =>
      withinScopes(rights, action) &&
      decide(rights, rights.defined, { action, org }, rights.now) !== undefined,
  );

export function assertMayInspect(rights: Rights, org: OrgNode): void {
  if (mayInspect(rights, org)) return;
  throw new Refusal("PERMISSION_DENIED", {
    message: "Asking about others needs access:read or user:edit on the org.",
  });
}

/** Answers a batch of permission questions. The number of queries does not grow with the number of questions. */
export async function answerAll(
  tx: CallerTx,
  requests: readonly Pick<pb.CheckRequest, "userId" | "action" | "orgId" | "resource">[],
): Promise<Answer[]> {
  const { em, tenantId, caller } = tx;
  const rights = tx.rights;
  const orgs = await loadPaths(
    tx,
    requests.map(({ orgId }) => orgId || tenantId),
  );
  const userIds = requests.map(({ userId }) => userId || caller.userId);
  const users = await em.execute<{ asked: string; id: string; able: boolean }[]>(FIND_USERS, {
    tenantId,
    userIds,
  });
  const relevant = { userId: users.map(({ id }) => id), orgId: [...orgs.keys()] };
  const resourceId = requests.flatMap(({ resource }) => resource?.id ?? []);
  const memberships = Map.groupBy(await em.find(Membership, relevant), ({ userId }) => userId);
  const grants = Map.groupBy(
    resourceId.length > 0 ? await em.find(Grant, { userId: relevant.userId, resourceId }) : [],
    ({ userId }) => userId,
  );

  return requests.map(({ action, orgId, resource }, index) => {
    const org = orNotFound(orgs.get(orgId || tenantId), "org");
    const user = users.find(({ asked }) => asked === userIds[index]);
    const self = user?.id === caller.userId;
    if (!self) assertMayInspect(rights, org);
    if (user === undefined) throw notFound("user");

    const question = { action, org, resource };
    const assignments = {
      held: (memberships.get(user.id) ?? []).map(heldMembership),
      grants: (grants.get(user.id) ?? []).map(heldResource),
    };
    const outOfScope = self && !withinScopes(rights, action) ? "scopes" : undefined;
    const barredBy = user.able ? outOfScope : "user";
    const allowedBy = barredBy
      ? undefined
      : decide(assignments, rights.defined, question, rights.now);
    return { question, userId: user.id, assignments, rights, barredBy, allowedBy };
  });
}

/**
 * Builds the access log entry for a check. The actor is the user who was asked about, rather than the caller, so that a
 * search for who viewed a record finds that user.
 */
function entryFor(tx: CallerTx, { question, userId, allowedBy }: Answer): AccessEntry {
  const { action, org, resource } = question;
  const callerId = tx.caller.userId;
  return accessEntry(tx, {
    operation: `Check ${action}`,
    reason: allowedBy === undefined ? reasonName("PERMISSION_DENIED") : "",
    orgId: org.id,
    resourceType: resource?.type ?? "",
    resourceId: resource?.id ?? "",
    // The IP address is left out, because it is the caller's and would be mistaken for the user's.
    ...(userId !== callerId && { actorId: userId, askedById: callerId, address: "" }),
  });
}

export async function check(tx: CallerTx, request: pb.CheckRequest): Promise<{ allowed: boolean }> {
  const { results } = await batchCheck(tx, { checks: [request] });
  return results[0] ?? { allowed: false };
}

export async function batchCheck(
  tx: CallerTx,
  { checks }: Pick<pb.BatchCheckRequest, "checks">,
): Promise<{ results: { allowed: boolean }[] }> {
  const answers = await answerAll(tx, checks);
  const audited = answers.filter((_, index) => checks[index]?.audit);
  tx.effects.accessEntries.push(...audited.map((answer) => entryFor(tx, answer)));
  return { results: answers.map(({ allowedBy }) => ({ allowed: allowedBy !== undefined })) };
}
