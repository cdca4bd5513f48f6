// A stream's ticket says on what grounds its request was allowed. The check hands it to Envoy, and Envoy
// hands it back if the request turns out to be a stream, perhaps to another worker. It holds no secret.
import type { Claims } from "../../access/access-token.ts";
import { isId } from "../../access/ids.ts";
import { onlyReads } from "../../access/origins.ts";
import type { AllowedOrgs } from "../allowed-orgs.ts";
import { copied } from "../cache/shared-text.ts";
import type { Principal } from "../cache/snapshots.ts";
import type { Decision } from "../decision.ts";
import type { Permit } from "../permit.ts";
import { kindOf, type ProxiedRequest } from "../proxied-request.ts";
import type { Route } from "../routes/route.ts";

export interface Ticket {
  readonly routeId: string;
  readonly claims: Claims;
  readonly onlyReads: boolean;
  /** What the service was told. */
  readonly permit: Permit;
  readonly resourceId: string;
}

/** No grant has an id this long, so a ticket can do without it. */
const MAX_RESOURCE_ID = 1000;
const ID_LENGTH = 36;
const HASH_LENGTH = 43;
const TOKEN_HASH = /^[\w-]{43}$/;

/** gRPC, gRPC-Web and Connect's streams. The client may send on these before any response has come. */
const STREAMING_REQUEST = /application\/(?:grpc|connect\+)/i;

/** The words with which a ticket starts. Many tickets have the same ones. */
interface Opening {
  readonly isStream: boolean;
  readonly reads: boolean;
  readonly keyId: string;
  readonly tier: string;
  readonly text: string;
}

const openings = new WeakMap<Route, readonly Opening[]>();
/** For each rule. Only the signing keys of the past make the list grow. */
const MAX_OPENINGS = 64;

/** Every check makes a ticket, and each piece of a reply costs time, so these words are joined once. */
function openingOf(
  route: Route,
  { keyId }: Principal,
  { tier, orgId }: Permit,
  isStream: boolean,
  reads: boolean,
): string {
  const known = openings.get(route) ?? [];
  for (const each of known) {
    const isSameRequest = each.isStream === isStream && each.reads === reads;
    if (isSameRequest && each.keyId === keyId && each.tier === tier) return each.text;
  }
  // Whether there is an org depends on the rule alone.
  const text = copied(
    `${isStream ? "stream" : "request"} ${reads ? "reads" : "writes"} ${route.id} ${keyId} ${tier} ${orgId ? "org" : ""} `,
  );
  openings.set(route, [{ isStream, reads, keyId, tier, text }, ...known].slice(0, MAX_OPENINGS));
  return text;
}

/**
 * Undefined where there is nothing to take away. The first word is for Envoy: with "stream" it starts the
 * watch at once, and with "request" only if the response's content type is that of a stream.
 */
export function ticketFor(request: ProxiedRequest, decision: Decision): string | undefined {
  const { route, principal, permit, resource } = decision;
  if (!route || !principal || !permit || route.stream === false) return undefined;
  const kind = kindOf(request);
  const contentType = request.header("content-type");
  const isStream =
    route.stream ||
    kind.upgrade ||
    (contentType !== undefined && STREAMING_REQUEST.test(contentType));
  const { orgId = "", roles, orgs } = permit;
  // The three ids have fixed lengths, so they need nothing between them.
  const ticket =
    openingOf(route, principal, permit, isStream, onlyReads(kind)) +
    principal.credentialId +
    principal.tokenName +
    orgId +
    (roles.length > 1 ? roles.join() : (roles[0] ?? ""));
  if (orgs !== undefined) return `${ticket} ${orgs.form} ${orgs.ids.join()}`;
  return resource === undefined || resource.id.length > MAX_RESOURCE_ID
    ? ticket
    : `${ticket} resource ${Buffer.from(resource.id).toString("base64url")}`;
}

const listIn = (text = ""): string[] => (text === "" ? [] : text.split(","));

/** Undefined if the text is no ticket. */
export function readTicket(text: string): Ticket | undefined {
  const [, verb, routeId, keyId = "", tier, hasOrg, joined = "", form, more] = text.split(" ");
  const orgStart = ID_LENGTH + (keyId === "" ? HASH_LENGTH : ID_LENGTH);
  const rolesStart = orgStart + (hasOrg ? ID_LENGTH : 0);
  const credentialId = joined.slice(0, ID_LENGTH);
  const tokenName = joined.slice(ID_LENGTH, orgStart);
  const signed = isId(keyId) && isId(tokenName);
  const secret = keyId === "" && TOKEN_HASH.test(tokenName);
  if (!routeId || !tier || !isId(credentialId) || !(signed || secret)) return undefined;
  const orgs: AllowedOrgs | undefined =
    form === "orgs" || form === "subtrees" ? { form, ids: listIn(more) } : undefined;
  return {
    routeId,
    claims: {
      credentialId,
      tenantId: "",
      keyId,
      tokenId: signed ? tokenName : "",
      secretHash: signed ? "" : tokenName,
      // A stream may outlive its access token.
      expiresAt: Number.POSITIVE_INFINITY,
    },
    onlyReads: verb === "reads",
    permit: {
      orgId: hasOrg ? joined.slice(orgStart, rolesStart) : undefined,
      tier,
      roles: listIn(joined.slice(rolesStart)),
      orgs,
    },
    resourceId: form === "resource" ? Buffer.from(more ?? "", "base64url").toString() : "",
  };
}
