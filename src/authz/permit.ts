import { isSession, withinScopes } from "../access/credential-validity.ts";
import { decide, holdsAnything, isAdministrator, isCoveredBy } from "../access/decide.ts";
import { rolesOn } from "../access/inheritance.ts";
import { bestEntitlement } from "../access/tiers.ts";
import { CredentialKind } from "../gen/postern/api/v1/options_pb.ts";
import type { Decision, Header } from "./decision.ts";
import type { RouteMatch } from "./routes/match-route.ts";
import type { Snapshot } from "./snapshots.ts";

/** With names of 63 characters at most, the header stays within the 4 kB that proxies allow. */
const MAX_ROLES_SENT = 32;

/** Applies a rule to a caller whose credential is alive. */
export function permit(
  { route, org: orgName, resource }: RouteMatch,
  { principal, tree }: Snapshot,
  now: number,
): Decision {
  const { action } = route;
  const { kind } = principal;
  // A rule without an action says nothing that a key's scopes could be held against.
  if (kind === CredentialKind.STAFF_VISIT || (action === undefined && !isSession(kind)))
    return "CREDENTIAL_NOT_ACCEPTED";
  if (action !== undefined && !withinScopes(principal, action)) return "SCOPE_MISSING";
  const headers: Header[] = [
    ["x-postern-user", principal.userId],
    [isSession(kind) ? "x-postern-session" : "x-postern-key", principal.credentialId],
  ];
  const tier = bestEntitlement(principal.tiers, now)?.tier;
  if (tier !== undefined) headers.push(["x-postern-tier", tier]);
  if (tree === undefined) return action === undefined ? headers : "TENANT_REQUIRED";
  if (kind === CredentialKind.IMPERSONATION) {
    if (isAdministrator(principal, tree.roles, now)) return "IMPERSONATION_NOT_ALLOWED";
    headers.push(["x-postern-impersonator", principal.impersonatorId]);
  }
  if (principal.service && !isCoveredBy(principal, principal.makerHeld, tree.orgs, tree.roles, now))
    return "API_KEY_ABOVE_MAKER";

  const org = tree.orgs.get(orgName ?? principal.tenantId);
  if (org === undefined) return "PERMISSION_DENIED";
  if (action === undefined) {
    // The upstream trusts the tenant header, so someone with no role left must not carry it.
    if (!holdsAnything(principal, now)) return "NOT_A_MEMBER";
  } else if (decide(principal, tree.roles, { action, org, resource }, now)) {
    headers.push(["x-postern-org", org.id]);
  } else {
    return "PERMISSION_DENIED";
  }
  headers.push(["x-postern-tenant", principal.tenantId]);
  const roles = rolesOn(org, principal.held, now);
  if (roles.length > 0) headers.push(["x-postern-roles", roles.slice(0, MAX_ROLES_SENT).join(",")]);
  return headers;
}
