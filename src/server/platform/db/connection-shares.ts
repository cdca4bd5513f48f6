import { Refusal } from "../refusal.ts";
import { SECOND } from "../settings.ts";

/** Who asks for a connection of the main pool. */
export interface ConnectionRequest {
  /** The tenant, or whatever stands for one: a user outside any tenant, or an anonymous caller's network. */
  readonly party: string;
  /** Who asks within the party. A party's members take turns. It is empty for the server's own queries. */
  readonly member: string;
  /** A revocation goes first, and may use the connection that is kept for revocations. */
  readonly urgency: "revocation" | "call" | "background";
  /** Requests with the same value run one at a time, so that they wait here and not for a lock in PostgreSQL. */
  readonly serial?: string | undefined;
}

export interface ConnectionShares {
  /** Runs `work`, which may use one connection, when it is the request's turn. */
  run<T>(request: ConnectionRequest, work: () => Promise<T>): Promise<T>;
  waiting(): number;
}

interface Ticket extends ConnectionRequest {
  readonly start: () => void;
}

/** A party counts as active for this long after it asked for a connection. */
const ACTIVE_MS = 2 * SECOND;
const MAX_WAIT_MS = 10 * SECOND;
/** With two, one slow transaction does not stop its party's other calls. */
const LEAST_SHARE = 2;
/** A member with this many requests waiting is flooding the server. While other parties are active, it gets one connection for a quarter of the time. */
const FLOOD = 50;
const MAX_REST_MS = 100;

/**
 * Shares a pool's connections, so that no tenant can keep another waiting. A party that is alone may use nearly the
 * whole pool. While several are active they split half of it, because a server that runs many of one party's
 * transactions at once is slow for everyone, even if connections are free.
 */
export function createConnectionShares(size: number): ConnectionShares {
  const reserved = size >= 4 ? 1 : 0;
  const waiting = new Set<Ticket>();
  const running = new Set<Ticket>();
  /** When each active party last asked, oldest first. */
  const askedAt = new Map<string, number>();
  /** For the parties and members that are waiting, the number of the turn that each last had. */
  const lastTurns = new Map<string, number>();
  /** How many requests each member has waiting. */
  const backlogs = new Map<string, number>();
  let turn = 0;

  function setWaiting(ticket: Ticket, waits: boolean): void {
    const backlog = (backlogs.get(ticket.member) ?? 0) + (waits ? 1 : -1);
    if (backlog === 0) backlogs.delete(ticket.member);
    else backlogs.set(ticket.member, backlog);
    if (waits) waiting.add(ticket);
    else waiting.delete(ticket);
  }

  const count = (test: (ticket: Ticket) => boolean): number => [...running].filter(test).length;

  function shareOf({ urgency }: Ticket): number {
    if (urgency === "background") return LEAST_SHARE;
    const parties = askedAt.size;
    return Math.max(
      LEAST_SHARE,
      parties > 1 ? Math.floor(size / 2 / parties) : size - 2 * reserved,
    );
  }

  const floods = ({ member }: Ticket): boolean =>
    member !== "" && askedAt.size > 1 && (backlogs.get(member) ?? 0) >= FLOOD;

  function mayStart(ticket: Ticket): boolean {
    const { party, member, urgency, serial } = ticket;
    if (running.size >= size - (urgency === "revocation" ? 0 : reserved)) return false;
    if (serial !== undefined && count((other) => other.serial === serial) > 0) return false;
    if (
      floods(ticket) &&
      count((other) => other.member === member && other.urgency === urgency) > 0
    )
      return false;
    if (
      urgency === "background" &&
      count((other) => other.urgency === urgency) >= Math.max(LEAST_SHARE, size - 3 * reserved)
    )
      return false;
    return count((other) => other.party === party && other.urgency === urgency) < shareOf(ticket);
  }

  function comesBefore(a: Ticket, b: Ticket): boolean {
    const since = (key: "party" | "member"): number =>
      (lastTurns.get(`${key} ${a[key]}`) ?? 0) - (lastTurns.get(`${key} ${b[key]}`) ?? 0);
    const isRevocation = ({ urgency }: Ticket): number => Number(urgency === "revocation");
    return (isRevocation(b) - isRevocation(a) || since("party") || since("member")) < 0;
  }

  function startWaiting(): void {
    while (waiting.size > 0 && running.size < size) {
      let next: Ticket | undefined;
      const blocked = new Set<string>();
      for (const ticket of waiting) {
        const kind = `${ticket.party} ${ticket.member} ${ticket.urgency} ${ticket.serial}`;
        if (blocked.has(kind) || (next !== undefined && !comesBefore(ticket, next))) continue;
        if (mayStart(ticket)) next = ticket;
        else blocked.add(kind);
      }
      if (next === undefined) return;
      setWaiting(next, false);
      running.add(next);
      turn += 1;
      if (waiting.size === 0 || lastTurns.size > 10_000) lastTurns.clear();
      else lastTurns.set(`party ${next.party}`, turn).set(`member ${next.member}`, turn);
      next.start();
    }
  }

  function noteActive(party: string): void {
    const now = performance.now();
    askedAt.delete(party);
    askedAt.set(party, now);
    for (const [other, time] of askedAt) {
      if (now - time < ACTIVE_MS) break;
      askedAt.delete(other);
    }
  }

  return {
    waiting: () => waiting.size,
    async run(request, work) {
      const { promise, resolve: start, reject } = Promise.withResolvers<void>();
      const ticket = { ...request, start };
      if (request.urgency !== "background" && request.member !== "") noteActive(request.party);
      setWaiting(ticket, true);
      startWaiting();
      const mayTimeOut = waiting.has(ticket) && request.urgency !== "background";
      const giveUp = (): void => {
        setWaiting(ticket, false);
        reject(
          new Refusal("UNAVAILABLE", { cause: "no connection came free", retryAfterMs: SECOND }),
        );
      };
      const timer = mayTimeOut ? setTimeout(giveUp, MAX_WAIT_MS) : undefined;
      await promise;
      clearTimeout(timer);
      const startedAt = performance.now();
      const release = (): void => {
        running.delete(ticket);
        startWaiting();
      };
      try {
        return await work();
      } finally {
        // Even on one connection, a flood would keep the server's thread busy all the time. So the flood's turn is followed by a rest.
        if (floods(ticket) && request.urgency === "call")
          setTimeout(release, Math.min(3 * (performance.now() - startedAt), MAX_REST_MS));
        else release();
      }
    },
  };
}
