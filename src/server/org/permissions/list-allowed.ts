import { NIL } from "uuid";
import { withinScopes } from "../../../access/credential-validity.ts";
import { PUPIL } from "../../../access/decide.ts";
import { pathOf, rolesOn } from "../../../access/inheritance.ts";
import { knownActions, OWN_ACTIONS } from "../../../access/known-actions.ts";
import { holds, roleHolds } from "../../../access/roles.ts";
import type { User as UserMessage } from "../../../gen/postern/api/v1/user_pb.ts";
import type * as pb from "../../../gen/postern/org/v1/access_service_pb.ts";
import type { Org } from "../../../gen/postern/org/v1/org_service_pb.ts";
import type { Rights } from "../../platform/caller.ts";
import { fetchPage } from "../../platform/db/paging.ts";
import { selectIn } from "../../platform/db/select-one.ts";
import type { CallerTx } from "../../platform/db/transactions.ts";
import { configIn } from "../../platform/installation-config.ts";
import { Refusal } from "../../platform/refusal.ts";
import { User } from "../../schema/tables/users.ts";
import { orgMessage, userMessage } from "../messages.ts";
import { loadPaths, pageOfSubtrees } from "../read-tree.ts";
import type { Answer } from "./check.ts";
import { answerAll, assertMayInspect, INSPECTING_ACTIONS } from "./check.ts";
import { orgsGiving, permissionsOn, rightsOf } from "./effective-permissions.ts";
import { findTenantUser } from "./tenant-users.ts";

export async function listAllowedOrgs(
  tx: CallerTx,
  request: pb.ListAllowedOrgsRequest,
): Promise<{ orgs: Org[]; nextPageToken: string }> {
  const { action, userId } = request;
  const mine = tx.rights;
  const own = withinScopes(mine, action) ? orgsGiving(mine, action) : [];
  const tops =
    userId === "" || userId === tx.caller.userId
      ? own
      : await inspectableRootsFor(tx, mine, userId, action);
  const { rows, nextPageToken } = await pageOfSubtrees(tx, tops, request);
  return { orgs: rows.map((row) => orgMessage(row)), nextPageToken };
}

/** Returns the orgs where the caller may check other users' permissions, and refuses if there are none. */
export function inspectableOrgs(rights: Rights): string[] {
  const orgIds = INSPECTING_ACTIONS.flatMap((action) =>
    withinScopes(rights, action) ? orgsGiving(rights, action) : [],
  );
  if (orgIds.length === 0) throw new Refusal("PERMISSION_DENIED");
  return orgIds;
}

/** Intersects two sets of subtrees, each given by its root orgs, and returns the roots of the intersection. */
export async function overlap(tx: CallerTx, some: string[], others: string[]): Promise<string[]> {
  const orgs = await loadPaths(tx, [...some, ...others]);
  const under = (tops: string[]) => (id: string) =>
    pathOf(orgs.get(id)).some((above) => tops.includes(above));
  return [...some.filter(under(others)), ...others.filter(under(some))];
}

async function inspectableRootsFor(
  tx: CallerTx,
  mine: Rights,
  userId: string,
  action: string,
): Promise<string[]> {
  const inspectable = inspectableOrgs(mine);
  const { state, mustChangePassword } = await findTenantUser(tx, userId);
  if (state !== "active" || mustChangePassword) return [];
  return overlap(tx, inspectable, orgsGiving(await rightsOf(tx, userId), action));
}

/** Reads at most one page for each org and role, in index order, so the cost does not grow with the member count. */
const ALLOWED_USERS = `
  select distinct on (id) * from (
    select found.* from unnest(array[:path]::uuid[]) org, unnest(array[:roles]::text[]) wanted, lateral (
      select u.* from memberships m join users u on u.id = m.user_id
      where m.tenant_id = :tenantId and m.org_id = org and m.role = wanted and m.user_id > :lastId
        and in_effect(m, :now) and can_act(u)
      order by m.user_id limit :limit) found
    union all
    select u.* from grants g join users u on u.id = g.user_id
    where g.tenant_id = :tenantId and resource_type = :type and resource_id = :id and (org_id = :orgId or resource_type = '${PUPIL}')
      and (role in (:roles) or action = :action) and not_ended(expires_at, :now)
      and g.user_id > :lastId and can_act(u)
  ) allowed order by id limit :limit`;

export async function listAllowedUsers(
  tx: CallerTx,
  request: pb.ListAllowedUsersRequest,
): Promise<{ users: UserMessage[]; nextPageToken: string }> {
  const { em, tenantId, now } = tx;
  const { action, resource: { type, id } = { type: "", id: "" } } = request;
  const permissions = await permissionsOn(tx, request.orgId || tenantId);
  const { org, defined } = permissions;
  assertMayInspect(permissions, org);
  const roles = [...defined.keys()].filter((role) => roleHolds(role, action, defined));
  const parameters = { tenantId, now, action, type, id, roles, orgId: org.id, path: pathOf(org) };
  const { rows, nextPageToken } = await fetchPage(request, async (lastId = NIL, limit) =>
    (await em.execute(ALLOWED_USERS, { ...parameters, lastId, limit })).map((row) =>
      em.map(User, row),
    ),
  );
  return { users: rows.map(userMessage), nextPageToken };
}

export async function listAllowedActions(
  tx: CallerTx,
  { userId, orgId }: pb.ListAllowedActionsRequest,
): Promise<{ actions: string[]; roles: string[] }> {
  const asked = { userId, orgId, action: "" };
  const [{ assignments, question, barredBy, ...answer }] = (await answerAll(tx, selectIn(tx), [
    asked,
  ])) as [Answer];
  if (barredBy === "user") return { actions: [], roles: [] };
  const { defined, now } = tx.rights;
  const roles = rolesOn(question.org, assignments.held, now);
  const known = knownActions(await configIn(tx));
  const named = defined
    .values()
    .flatMap((actions) => actions.values().filter((action) => !OWN_ACTIONS.has(action)));
  const inScope = (action: string): boolean =>
    answer.userId !== tx.caller.userId || withinScopes(tx.rights, action);
  const actions = [...new Set([...known, ...named])].filter(
    (action) => holds(roles, action, defined) && inScope(action),
  );
  return { actions: actions.sort(), roles };
}
