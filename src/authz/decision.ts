import type { Reason } from "../access/reasons.ts";

/** The request that a proxy asks about. Strings hold one character for each byte received. */
export interface ProxiedRequest {
  readonly method: string;
  readonly scheme: string;
  readonly host: string;
  /** With the query, as sent. */
  readonly path: string;
  /** Only those that the sidecar reads, by lower-case name. Repeats are joined with commas. */
  readonly headers: ReadonlyMap<string, string>;
  /** The names in our namespace that the client sent. */
  readonly forgedHeaders: readonly string[];
}

/** A name and a value, both ASCII. */
export type Header = readonly [name: string, value: string];

/** The headers for the upstream, or the reason for a denial. */
export type Decision = readonly Header[] | Reason;

/** Never throws or rejects. It is a promise only when a snapshot must be loaded. */
export type Check = (request: ProxiedRequest) => Decision | Promise<Decision>;
