import type { Logger } from "pino";
import { credentialRefusal } from "../access/credential-validity.ts";
import { mayBeForged } from "../access/origins.ts";
import { presentedCredential } from "../access/presented-credential.ts";
import type { Check, Decision, ProxiedRequest } from "./decision.ts";
import type { LoadSnapshot } from "./load-snapshot.ts";
import { permit } from "./permit.ts";
import type { Replica } from "./replica.ts";
import { matchRoute, type Route, type RouteMatch } from "./routes/match-route.ts";
import type { Principal, Snapshot } from "./snapshots.ts";

/** The request headers that a decision depends on. */
export const READ_HEADERS: readonly string[] = ["authorization", "cookie", "origin", "upgrade"];

const REPORT_ACTIVITY_EVERY_MS = 60_000;
/** How soon to ask again about a session that the server called idle, or whose tier it could not read. */
const RELOAD_EVERY_MS = 1000;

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
    if (cached && !needsReload(cached.principal, now)) return decide(match, cached, now);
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
    return permit(match, snapshot, now);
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

function needsReload(
  { open, idleExpiresAt, tiersUnknown, loadedAt }: Principal,
  now: number,
): boolean {
  const due = now - loadedAt >= RELOAD_EVERY_MS;
  // The cached idle deadline knows nothing of activity since the load, here or at another sidecar.
  if (open && now >= idleExpiresAt) return loadedAt < idleExpiresAt || due;
  return tiersUnknown && due;
}
