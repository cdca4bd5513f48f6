import type { RequestKind } from "../access/origins.ts";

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

export const kindOf = (request: ProxiedRequest): RequestKind => ({
  method: request.method,
  upgrade: request.header("upgrade") !== undefined,
});

export type Header = readonly [name: string, value: string];
