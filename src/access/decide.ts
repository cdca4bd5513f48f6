import { type HeldRole, inEffect, type OrgNode, type Period, rolesOn } from "./inheritance.ts";
import {
  ACCOUNT_ADMIN,
  barsImpersonation,
  holds,
  isAdministrative,
  type RoleActions,
  roleHolds,
} from "./roles.ts";

/** A pupil moves among classes, so a grant on one holds in any org. Only a guardian's link makes such a grant. */
export const PUPIL = "pupil";

export interface Resource {
  readonly type: string;
  readonly id: string;
}

/** A role or one action on one resource. Whichever of the two is not given is empty. */
export interface HeldGrant extends Period {
  readonly orgId: string;
  readonly resourceType: string;
  readonly resourceId: string;
  readonly role: string;
  readonly action: string;
}

export interface RoleAssignments<R extends HeldRole = HeldRole, G extends HeldGrant = HeldGrant> {
  readonly held: readonly R[];
  readonly grants: readonly G[];
}

export interface Question {
  readonly action: string;
  /** With a resource, the org that owns it. */
  readonly org: OrgNode;
  readonly resource?: Resource | undefined;
}

/**
 * The decision: the nearest role, or else a grant, that allows the action. With `now` left out,
 * dates are ignored.
 */
export function decide<R extends HeldRole, G extends HeldGrant>(
  { held, grants }: RoleAssignments<R, G>,
  defined: RoleActions,
  { action, org, resource }: Question,
  now?: number,
): R | G | undefined {
  for (let node: OrgNode | undefined = org; node !== undefined; node = node.parent) {
    for (const each of held) {
      if (each.orgId !== node.id || !roleHolds(each.role, action, defined)) continue;
      if (now === undefined || inEffect(each, now)) return each;
    }
  }
  if (resource === undefined) return undefined;
  return grants.find(
    (grant) =>
      grant.resourceId === resource.id &&
      grant.resourceType === resource.type &&
      (grant.orgId === org.id || resource.type === PUPIL) &&
      (grant.action === action || roleHolds(grant.role, action, defined)) &&
      (now === undefined || inEffect(grant, now)),
  );
}

export function holdsAnything({ held, grants }: RoleAssignments, now: number): boolean {
  return held.some((each) => inEffect(each, now)) || grants.some((each) => inEffect(each, now));
}

export function isAdministrator(
  { held }: RoleAssignments,
  defined: RoleActions,
  now: number,
): boolean {
  return held.some((each) => inEffect(each, now) && isAdministrative(each.role, defined));
}

export function mayBeImpersonated(
  { held }: RoleAssignments,
  defined: RoleActions,
  now: number,
  readOnly: boolean,
): boolean {
  return !held.some(
    (each) => inEffect(each, now) && barsImpersonation(each.role, defined, readOnly),
  );
}

/** Whether `maker` holds, on each org, all that a service account does. If not, their keys for it stop. */
export function isCoveredBy(
  account: RoleAssignments,
  maker: readonly HeldRole[],
  orgs: ReadonlyMap<string, OrgNode>,
  defined: RoleActions,
  now: number,
): boolean {
  return [...account.held, ...account.grants].every((each) => {
    const org = orgs.get(each.orgId);
    if (org === undefined || !inEffect(each, now)) return true;
    const roles = rolesOn(org, maker, now);
    if (each.role === ACCOUNT_ADMIN) return roles.includes(ACCOUNT_ADMIN);
    const actions =
      each.role === "" ? [(each as HeldGrant).action] : [...(defined.get(each.role) ?? [])];
    return actions.every((action) => holds(roles, action, defined));
  });
}
