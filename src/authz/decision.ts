import type { Reason } from "../access/reasons.ts";
import type { Principal } from "./cache/snapshots.ts";
import type { Route } from "./routes/route.ts";

/** The request that a proxy asks about. Strings hold one character for each byte received. */
export interface ProxiedRequest {
  readonly method: string;
  readonly scheme: string;
  readonly host: string;
  /** With the query, as sent. */
  readonly path: string;
  /** The rule that the proxy chose, or empty. */
  readonly routeName: string;
  /** The names in our namespace that the client sent. */
  readonly forgedHeaders: readonly string[];
  /** By its name in lower case. Repeats are joined with commas. */
  header(name: string): string | undefined;
  /** The address at the other end of the proxy's connection, if the proxy says. */
  peerAddress(): string;
}

export type Header = readonly [name: string, value: string];

export interface Decision {
  /** Undefined allows. */
  readonly reason: Reason | undefined;
  /** For the upstream. One whose value is empty is removed. */
  readonly headers: readonly Header[];
  /** As far as they were found. */
  readonly route: Route | undefined;
  readonly principal: Principal | undefined;
  /** For a watched caller: what they asked for outside their tenant. */
  readonly outside?: string | undefined;
}

export function denial(reason: Reason, route?: Route, principal?: Principal): Decision {
  return { reason, headers: [], route, principal };
}

/** The proxy's side of one check. Work that is still queued for a caller who has closed is dropped. */
export interface Caller {
  readonly closed: boolean;
}

/** Never throws or rejects. It is a promise only when a snapshot must be loaded. */
export type Check = (request: ProxiedRequest, caller: Caller) => Decision | Promise<Decision>;
