// A stream's ticket says on what grounds its request was allowed. The check hands it to Envoy, and Envoy
// hands it back if the request turns out to be a stream, perhaps to another worker. It holds no secret.
import type { Claims } from "../../access/access-token.ts";
import { isId } from "../../access/ids.ts";
import { onlyReads } from "../../access/origins.ts";
import type { AllowedOrgs } from "../allowed-orgs.ts";
import { type Decision, kindOf, type ProxiedRequest } from "../decision.ts";
import type { Permit } from "../permit.ts";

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
const TOKEN_HASH = /^[\w-]{43}$/;

/** gRPC, gRPC-Web and Connect's streams. The client may send on these before any response has come. */
const STREAMING_REQUEST = /application\/(?:grpc|connect\+)/i;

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
  const { credentialId, keyId, tokenName } = principal;
  const { orgId = "", tier, roles, orgs } = permit;
  const roleNames = roles.length > 1 ? roles.join() : (roles[0] ?? "");
  const ticket = `${isStream ? "stream" : "request"} ${onlyReads(kind) ? "reads" : "writes"} ${route.id} ${credentialId} ${keyId} ${tokenName} ${orgId} ${tier} ${roleNames}`;
  if (orgs !== undefined) return `${ticket} ${orgs.form} ${orgs.ids.join()}`;
  return resource === undefined || resource.id.length > MAX_RESOURCE_ID
    ? ticket
    : `${ticket} resource ${Buffer.from(resource.id).toString("base64url")}`;
}

const listIn = (text = ""): string[] => (text === "" ? [] : text.split(","));

/** Undefined if the text is no ticket. */
export function readTicket(text: string): Ticket | undefined {
  const [, verb, routeId, credentialId, keyId, tokenName = "", orgId, tier, roles, form, more] =
    text.split(" ");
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
      keyId: keyId ?? "",
      tokenId: signed ? tokenName : "",
      secretHash: signed ? "" : tokenName,
      // A stream may outlive its access token.
      expiresAt: Number.POSITIVE_INFINITY,
    },
    onlyReads: verb === "reads",
    permit: { orgId: orgId || undefined, tier, roles: listIn(roles), orgs },
    resourceId: form === "resource" ? Buffer.from(more ?? "", "base64url").toString() : "",
  };
}
