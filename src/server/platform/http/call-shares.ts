import { networkOf } from "./client-address.ts";
/** Whose call it is, as far as the request's headers tell without a query. */
export interface Share {
  /** The tenant, or whatever stands for one: a credential outside any tenant, or an anonymous caller's network. */
  readonly party: string;
  /** Who calls within the party: a credential or, for an anonymous caller, the RPC. */
  readonly member: string;
  /** The request has no credential that this installation issued. */
  readonly anonymous?: boolean;
}

export const anonymousShare = (address: string, rpc: string): Share => ({
  party: networkOf(address),
  member: `${networkOf(address)} ${rpc}`,
  anonymous: true,
});

export interface CallShares {
  /** How many calls are in progress. */
  readonly calls: number;
  /** Counts a call as in progress, and returns the function that ends it. Returns undefined if there is no room. */
  admit(share: Share, revoking: boolean): (() => void) | undefined;
}

/** A count, and the value that it must be under. */
type Limit = readonly [counter: string, limit: number];

/**
 * Shares out the calls that a server works on at once. Anyone may use the main room, of `maxCalls`. When that room is
 * full, a second room of the same size takes revocations, and a third of half the size takes the callers who have few
 * calls in progress. No party can fill either of those two.
 */
export function createCallShares(maxCalls: number): CallShares {
  const counts = new Map<string, number>();
  const countOf = (counter: string): number => counts.get(counter) ?? 0;
  const part = (divisor: number): number => Math.ceil(maxCalls / divisor);

  function add(counters: Iterable<string>, step: number): void {
    for (const counter of counters)
      if (countOf(counter) + step === 0) counts.delete(counter);
      else counts.set(counter, countOf(counter) + step);
  }

  function* roomsFor({ party, member, anonymous }: Share, revoking: boolean): Generator<Limit[]> {
    yield [["main", maxCalls]];
    if (revoking)
      yield [
        ["revocations", maxCalls],
        [`revocations of party ${party}`, part(4)],
        [`revocations of member ${member}`, part(8)],
      ];
    const anonymousLimit: Limit[] = anonymous
      ? [["light and anonymous", Math.floor(maxCalls / 4)]]
      : [];
    yield [
      ["light", part(2)],
      [`light of party ${party}`, part(8)],
      [`member ${member}`, part(16)],
      ...anonymousLimit,
    ];
  }

  return {
    get calls(): number {
      return countOf("all");
    },
    admit(share, revoking) {
      for (const limits of roomsFor(share, revoking)) {
        if (limits.some(([counter, limit]) => countOf(counter) >= limit)) continue;
        const counters = new Set([
          "all",
          `member ${share.member}`,
          ...limits.map(([counter]) => counter),
        ]);
        add(counters, 1);
        return () => add(counters, -1);
      }
      return undefined;
    },
  };
}
