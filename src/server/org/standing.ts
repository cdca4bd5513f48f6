import { withinScopes } from "../../access/credential-validity.ts";
import { type HeldRole, type OrgNode, rolesOn } from "../../access/inheritance.ts";
import {
  ACCOUNT_ADMIN,
  BUILT_IN_ROLES,
  covers,
  holds,
  type RoleActions,
} from "../../access/roles.ts";
import { CredentialKind } from "../../gen/postern/api/v1/options_pb.ts";
import type { Caller } from "../platform/call.ts";
import type { TenantTx, Tx } from "../platform/database.ts";
import { notFound, Refusal } from "../platform/refusal.ts";
import { Membership, Role } from "../schema/orgs.ts";
import { loadPaths, loadSubtrees } from "./tree.ts";

/** All that one user holds in a tenant, and the limits of the credential that they came with. */
export interface Rights extends Pick<Caller, "kind" | "scopes"> {
  readonly held: readonly HeldRole[];
  readonly defined: RoleActions;
}

/** Those rights, seen from one org. */
export interface Standing extends Rights {
  readonly org: OrgNode;
  readonly roles: readonly string[];
}

type Holder = Pick<Caller, "userId"> & Partial<Pick<Caller, "kind" | "scopes">>;

export function roleActions(roles: readonly Pick<Role, "name" | "actions">[]): RoleActions {
  return new Map(
    roles.map(({ name, actions }) => [name, new Set(actions ?? BUILT_IN_ROLES.get(name))]),
  );
}

export async function rightsOf(
  { em, tenantId }: Tx & { tenantId: string },
  holder: Holder,
): Promise<Rights> {
  const { userId, kind = CredentialKind.SESSION, scopes = [] } = holder;
  const fresh = { disableIdentityMap: true };
  const held = await em.find(Membership, { tenantId, userId }, fresh);
  return { kind, scopes, held, defined: roleActions(await em.find(Role, { tenantId }, fresh)) };
}

export function standingAt(rights: Rights, org: OrgNode | undefined): Standing {
  if (org === undefined) throw notFound("org");
  return { ...rights, org, roles: rolesOn(org, rights.held) };
}

export async function standingOn(tx: TenantTx, orgId: string): Promise<Standing> {
  return standingAt(await rightsOf(tx, tx.caller), (await loadPaths(tx, [orgId])).get(orgId));
}

/** The orgs on which a role with this action is held directly. */
export function orgsGiving({ held, defined }: Rights, action: string): string[] {
  return held.filter(({ role }) => holds([role], action, defined)).map(({ orgId }) => orgId);
}

function assertAllowed(rights: Rights, action: string, held: boolean): void {
  if (!withinScopes(rights, action)) throw new Refusal("SCOPE_MISSING");
  if (held) return;
  throw new Refusal("PERMISSION_DENIED", {
    message: `This needs ${action} on the org. Ask an administrator for a role that holds it.`,
  });
}

export function assertHolds(standing: Standing, action: string): void {
  assertAllowed(standing, action, holds(standing.roles, action, standing.defined));
}

/** Refuses unless the caller holds the action on the org, by the functions that the sidecar uses. */
export async function authorize(tx: TenantTx, action: string, orgId: string): Promise<Standing> {
  const standing = await standingOn(tx, orgId);
  assertHolds(standing, action);
  return standing;
}

export async function authorizeAnywhere(tx: TenantTx, action: string): Promise<void> {
  const rights = await rightsOf(tx, tx.caller);
  assertAllowed(rights, action, orgsGiving(rights, action).length > 0);
}

/** A condition on `orgId` that keeps the rows of orgs where the caller holds the action. */
export async function whereCallerHolds(
  tx: TenantTx,
  action: string,
): Promise<{ orgId?: string[] }> {
  const orgIds = orgsGiving(await rightsOf(tx, tx.caller), action);
  return orgIds.includes(tx.tenantId) ? {} : { orgId: await loadSubtrees(tx, orgIds) };
}

/** The ceiling: nobody hands out, or takes away, more than they hold on that org. */
export function assertWithinCeiling(standing: Standing, role: string): void {
  const actions = standing.defined.get(role);
  if (actions === undefined) throw notFound("role");
  // No list of scopes holds every action.
  const scoped =
    role === ACCOUNT_ADMIN
      ? standing.kind === CredentialKind.SESSION
      : [...actions].every((action) => withinScopes(standing, action));
  if (!scoped || !covers(standing.roles, role, standing.defined))
    throw new Refusal("ABOVE_CEILING");
}
