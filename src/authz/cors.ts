// Pages on the server's --allowed-origins may call protected services. The sidecar answers their
// preflights and adds the headers that let them read a response, so a service keeps no list of origins.
import type { OriginTest } from "../access/origins.ts";
import { REASON_HEADER } from "../access/reasons.ts";
import type { HttpAnswer } from "./decision.ts";
import type { Header, ProxiedRequest } from "./proxied-request.ts";

/** Chromium remembers a preflight for no longer. */
const MAX_AGE_SECONDS = 7200;
const EXPOSED = `${REASON_HEADER}, retry-after, grpc-status, grpc-message, grpc-status-details-bin`;
/** A method, or a list of header names. */
const TOKENS = /^[\w!#$%&'*+.^`|~, -]{0,4000}$/;

/** These are lists, to which the service's own response may add. The other headers replace the service's. */
export const CORS_LISTS: ReadonlySet<string> = new Set(["vary", "access-control-expose-headers"]);

const NONE: readonly Header[] = [];

/** The headers for any response to this request. There are none unless it comes from an allowed origin. */
export function corsHeaders(request: ProxiedRequest, isAllowed: OriginTest): readonly Header[] {
  const origin = request.header("origin");
  if (origin === undefined || !isAllowed(origin)) return NONE;
  return [
    ["access-control-allow-origin", origin],
    ["access-control-allow-credentials", "true"],
    ["access-control-expose-headers", EXPOSED],
    ["vary", "origin"],
  ];
}

/**
 * The answer to a preflight from an allowed origin. It allows whatever is asked, because the request
 * itself is checked when it comes. Undefined for any other request, which goes to the route rules.
 */
export function preflightAnswer(
  request: ProxiedRequest,
  isAllowed: OriginTest,
): HttpAnswer | undefined {
  if (request.method !== "OPTIONS") return undefined;
  const method = request.header("access-control-request-method");
  const names = request.header("access-control-request-headers") ?? "";
  const cors = corsHeaders(request, isAllowed);
  if (!method || cors.length === 0 || !TOKENS.test(method + names)) return undefined;
  const headers: Header[] = [
    ...cors,
    ["access-control-allow-methods", method],
    ["access-control-max-age", `${MAX_AGE_SECONDS}`],
  ];
  if (names !== "") headers.push(["access-control-allow-headers", names]);
  return { status: 204, headers, body: "" };
}
