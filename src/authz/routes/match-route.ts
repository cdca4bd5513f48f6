import { ACTIVE_ORG, ANY_ORG } from "../../access/assertion.ts";
import type { Resource } from "../../access/decide.ts";
import type { Reason } from "../../access/reasons.ts";
import type { ProxiedRequest } from "../proxied-request.ts";
import { hasOtherReadings, readingsOf } from "./path-readings.ts";
import { pathSegments, plainSegments } from "./request-path.ts";
import type { Route, Source, Template } from "./route.ts";

export interface RouteMatch {
  readonly route: Route;
  /** A slug, an id, ACTIVE_ORG or ANY_ORG. Empty if its header is missing, and undefined for the root. */
  readonly org: string | undefined;
  readonly resource: Resource | undefined;
}

type Request = Pick<ProxiedRequest, "method" | "host" | "path" | "routeName" | "header">;

/** A path without any of these is its own folded form. */
const NEEDS_FOLDING = /^[^?]*?[^a-z0-9/_?-]/;

const HOST = /^([a-z0-9_-]+(?:\.[a-z0-9_-]+)*|\[[0-9a-f:.]+\])\.?(?::\d*)?$/;

/** What a server that ignores case, or Unicode composition, would take a segment for. */
export function fold(segment: string): string {
  return segment
    .normalize("NFKC")
    .toUpperCase()
    .toLowerCase()
    .replace(/[. ]+$/, "");
}

export function hostMatches(patterns: readonly string[], host: string): boolean {
  return patterns.some((pattern) =>
    pattern.startsWith(".") ? host.endsWith(pattern) : host === pattern,
  );
}

function fits(
  { segments: wanted, open }: Template,
  segments: readonly string[],
  form: "literal" | "folded",
): boolean {
  if (open ? segments.length < wanted.length : segments.length !== wanted.length) return false;
  for (let i = 0; i < wanted.length; i += 1) {
    const part = wanted[i];
    if (part?.literal === undefined) continue;
    if ((form === "literal" ? part.literal : part.folded) !== segments[i]) return false;
  }
  return true;
}

/** The rule that the proxy named, or else the first that the request meets. */
export function matchRoute(routes: readonly Route[], request: Request): RouteMatch | Reason {
  const plain = plainSegments(request.path);
  const segments = plain ?? pathSegments(request.path);
  if (segments === undefined) return "PATH_AMBIGUOUS";
  const route = findRoute(routes, request, segments);
  if (
    plain === undefined &&
    hasOtherReadings(segments) &&
    !readsAlike(routes, request, segments, route)
  )
    return "PATH_AMBIGUOUS";
  return route === undefined ? "NO_ROUTE" : bind(route, segments, request);
}

/** Whether every reading of the path meets this rule, with the same parameters. */
function readsAlike(
  routes: readonly Route[],
  request: Request,
  segments: readonly string[],
  route: Route | undefined,
): boolean {
  if (route === undefined) return false;
  if (!route.escapedSlashes && segments.some((segment) => segment.includes("/"))) return false;
  const parts = route.template?.segments ?? [];
  const isParameter = (index: number): boolean => index < parts.length && !parts[index]?.literal;
  // A service can take a slash in a parameter only if it does not split there, so those slashes are
  // hidden from the readings. The path as it was sent must still hide no dot segment behind them.
  const spelling = request.path
    .split("/")
    .map((raw, index) => (index > 0 && isParameter(index - 1) ? raw.replace(/%2f/gi, "|") : raw))
    .join("/");
  if (spelling !== request.path && readingsOf(request.path) === undefined) return false;
  const readings = readingsOf(spelling) ?? [];
  const [usual] = readings;
  return (
    usual !== undefined &&
    readings.every(
      (reading) =>
        findRoute(routes, request, reading) === route &&
        parts.every((_, index) => reading[index] === usual[index]),
    )
  );
}

function findRoute(
  routes: readonly Route[],
  request: Request,
  segments: readonly string[],
): Route | undefined {
  const { routeName } = request;
  const method = request.method === "GET" ? "GET" : request.method.toUpperCase();
  let folded: readonly string[] | undefined;
  let host: string | undefined;
  for (const route of routes) {
    const { template, methods, hosts } = route;
    if (routeName === "" ? template === undefined : route.name !== routeName) continue;
    if (methods !== undefined && !methods.has(method)) continue;
    if (hosts !== undefined) {
      host ??= HOST.exec(request.host.toLowerCase())?.[1];
      // A host that we cannot read must not slip past this rule to one for any host.
      if (host === undefined) return undefined;
      if (!hostMatches(hosts, host)) continue;
    }
    if (template === undefined || fits(template, segments, "literal")) return route;
    // Nor must `/ADMIN` slip past the rule for `/admin`.
    folded ??= NEEDS_FOLDING.test(request.path) ? segments.map(fold) : segments;
    if (fits(template, folded, "folded")) return undefined;
  }
  return undefined;
}

function bind(route: Route, segments: readonly string[], request: Request): RouteMatch {
  const { resource } = route;
  return {
    route,
    org: orgOf(route, segments, request),
    resource: resource && { type: resource.type, id: valueAt(resource.id, segments, request) },
  };
}

function orgOf({ org }: Route, segments: readonly string[], request: Request): string | undefined {
  if (typeof org !== "object") return org && (org === "any" ? ANY_ORG : ACTIVE_ORG);
  const named = valueAt(org, segments, request);
  return named === ACTIVE_ORG || named === ANY_ORG ? "" : named;
}

function valueAt(source: Source, segments: readonly string[], request: Request): string {
  if ("index" in source) return segments[source.index] ?? "";
  return Buffer.from(request.header(source.header) ?? "", "latin1").toString();
}
