import type { Resource } from "../../access/decide.ts";
import type { Reason } from "../../access/reasons.ts";
import { pathSegments } from "./request-path.ts";

export type Segment =
  | { readonly literal: string; readonly folded: string }
  | { readonly literal?: undefined; readonly parameter: string };

export interface Route {
  /** In the route file. */
  readonly line: number;
  /** Undefined matches any. */
  readonly methods: ReadonlySet<string> | undefined;
  readonly segments: readonly Segment[];
  /** The template ends in `*`, which matches any further segments, or none. */
  readonly open: boolean;
  readonly access: "public" | "session";
  readonly action: string | undefined;
  /** The segment that names the org. Without one, the action is needed on the tenant's root. */
  readonly orgIndex: number | undefined;
  readonly resource: { readonly type: string; readonly index: number } | undefined;
}

export interface RouteMatch {
  readonly route: Route;
  /** A slug or an id. */
  readonly org: string | undefined;
  readonly resource: Resource | undefined;
}

/** What a server that ignores case, or Unicode composition, would take a segment for. */
export function fold(segment: string): string {
  return segment
    .normalize("NFKC")
    .toUpperCase()
    .toLowerCase()
    .replace(/[. ]+$/, "");
}

/** The first rule that the request meets. */
export function matchRoute(
  routes: readonly Route[],
  request: { readonly method: string; readonly path: string },
): RouteMatch | Reason {
  const segments = pathSegments(request.path);
  if (segments === undefined) return "PATH_AMBIGUOUS";
  const method = request.method.toUpperCase();
  let folded: string[] | undefined;
  for (const route of routes) {
    if (route.methods !== undefined && !route.methods.has(method)) continue;
    const { length } = route.segments;
    if (route.open ? segments.length < length : segments.length !== length) continue;
    if (
      route.segments.every(({ literal }, i) => literal === undefined || literal === segments[i])
    ) {
      const resource = route.resource && {
        type: route.resource.type,
        id: segments[route.resource.index] ?? "",
      };
      return {
        route,
        resource,
        org: route.orgIndex === undefined ? undefined : segments[route.orgIndex],
      };
    }
    // `/ADMIN` must not slip past the rule for `/admin` to a weaker one further down.
    folded ??= NEEDS_FOLDING.test(request.path) ? segments.map(fold) : segments;
    const loosely = folded;
    if (
      route.segments.every((part, i) => part.literal === undefined || part.folded === loosely[i])
    ) {
      return "NO_ROUTE";
    }
  }
  return "NO_ROUTE";
}

/** A path without any of these is its own folded form. */
const NEEDS_FOLDING = /^[^?]*?[^a-z0-9/_?-]/;
