import type { Logger } from "pino";
import { credentialRefusal, withinScopes } from "../access/credential-validity.ts";
import { rolesOn } from "../access/inheritance.ts";
import { mayBeForged } from "../access/origins.ts";
import { presentedCredential } from "../access/presented-credential.ts";
import { holds } from "../access/roles.ts";
import { CredentialKind } from "../gen/postern/api/v1/options_pb.ts";
import type { Check, Decision, Header, ProxiedRequest } from "./decision.ts";
import type { LoadSnapshot } from "./load-snapshot.ts";
import type { Replica } from "./replica.ts";
import { matchRoute, type Route, type RouteMatch } from "./routes/match-route.ts";
import type { Principal, Snapshot } from "./snapshots.ts";

/** The request headers that a decision depends on. */
export const READ_HEADERS: readonly string[] = ["authorization", "cookie", "origin", "upgrade"];

const REPORT_ACTIVITY_EVERY_MS = 60_000;
/** How soon a session that the server already called idle is asked about again. */
const RELOAD_IDLE_EVERY_MS = 1000;
/** With names of 63 characters at most, the header stays within the 4 kB that proxies allow. */
const MAX_ROLES_SENT = 32;

interface CheckOptions {
  readonly routes: readonly Route[];
  readonly replica: Replica;
  readonly load: LoadSnapshot;
  readonly log: Logger;
}

export function createCheck({ routes, replica, load, log }: CheckOptions): Check {
  function check(request: ProxiedRequest): Decision | Promise<Decision> {
    const match = matchRoute(routes, request);
    if (typeof match === "string") return match;
    if (match.route.access === "public") return [];
    if (!replica.lease.isHeld()) return "NO_LEASE";

    const { headers } = request;
    const presented = presentedCredential(
      headers.get("authorization") ?? "",
      headers.get("cookie") ?? "",
    );
    if (typeof presented === "string") return presented;
    if (presented.inCookie && isCrossSite(request)) return "ORIGIN_REFUSED";
    const token = presented.value;
    const now = replica.clocks.wall();
    const cached = replica.cache.get(token);
    if (cached && !mayBeActiveElsewhere(cached.principal, now)) return decide(match, cached, now);
    return load(token)
      .then((loaded) =>
        typeof loaded === "string" ? loaded : decide(match, loaded, replica.clocks.wall()),
      )
      .catch((error: Error) => {
        log.warn({ cause: error.message }, "cannot load a snapshot");
        return "UNAVAILABLE";
      });
  }

  function isCrossSite({ method, scheme, host, headers }: ProxiedRequest): boolean {
    const isTrusted = (origin: string): boolean =>
      origin === `https://${host}` ||
      origin === `${scheme}://${host}` ||
      replica.isAllowedOrigin(origin);
    return mayBeForged(
      { method, origin: headers.get("origin") ?? "", upgrade: headers.has("upgrade") },
      isTrusted,
    );
  }

  function decide(match: RouteMatch, snapshot: Snapshot, now: number): Decision {
    const { principal } = snapshot;
    if (principal.keyId !== "" && !replica.keys.has(principal.keyId)) return "TOKEN_INVALID";
    if (now >= principal.tokenExpiresAt) return "TOKEN_EXPIRED";
    const refusal = credentialRefusal(principal, now);
    if (refusal !== undefined) return refusal;
    if (now - principal.reportedAt >= REPORT_ACTIVITY_EVERY_MS) {
      principal.reportedAt = now;
      replica.activeCredentialIds.add(principal.credentialId);
    }
    return permit(match, snapshot);
  }

  return (request) => {
    try {
      return check(request);
    } catch (error) {
      log.error({ err: error }, "a check failed");
      return "INTERNAL";
    }
  };
}

/** The cached idle deadline knows nothing of activity since the load, here or at another sidecar. */
function mayBeActiveElsewhere({ open, idleExpiresAt, loadedAt }: Principal, now: number): boolean {
  if (!open || now < idleExpiresAt) return false;
  return loadedAt < idleExpiresAt || now - loadedAt >= RELOAD_IDLE_EVERY_MS;
}

function permit({ route, org: orgName }: RouteMatch, { principal, tree }: Snapshot): Decision {
  const isSession = principal.kind === CredentialKind.SESSION;
  const headers: Header[] = [
    ["x-postern-user", principal.userId],
    [isSession ? "x-postern-session" : "x-postern-key", principal.credentialId],
  ];
  const { action } = route;
  // A rule without an action says nothing that a key's scopes could be held against.
  if (action === undefined && !isSession) return "CREDENTIAL_NOT_ACCEPTED";
  if (action !== undefined && !withinScopes(principal, action)) return "SCOPE_MISSING";
  if (tree === undefined) return action === undefined ? headers : "TENANT_REQUIRED";

  const org = tree.orgs.get(orgName ?? principal.tenantId);
  if (org === undefined) return "PERMISSION_DENIED";
  const roles = rolesOn(org, principal.held);
  if (action === undefined) {
    // The upstream trusts the tenant header, so someone with no role left must not carry it.
    if (principal.held.length === 0) return "NOT_A_MEMBER";
  } else if (holds(roles, action, tree.roles)) {
    headers.push(["x-postern-org", org.id]);
  } else {
    return "PERMISSION_DENIED";
  }
  headers.push(["x-postern-tenant", principal.tenantId]);
  if (roles.length > 0) headers.push(["x-postern-roles", roles.slice(0, MAX_ROLES_SENT).join(",")]);
  return headers;
}
