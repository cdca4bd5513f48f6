import type { Client } from "@connectrpc/connect";
import { decodeJwt } from "jose/jwt/decode";
import type {
  RefreshResponse,
  Session,
  SessionService,
  Tokens,
} from "../gen/postern/session/v1/session_service_pb.ts";
import { nearerDeadline } from "./deadline.ts";
import { failureOf, type Reason } from "./errors.ts";
import { pause } from "./pause.ts";
import { expected, notSignedIn, stopsSession } from "./refusals.ts";
import { createTracker, type Tracker } from "./session-state.ts";
import { exclusively, type StoredTokens, type TokenStore } from "./token-store.ts";

const REFRESH_BEFORE_MS = 2 * 60_000;

/** A refresh counts as use. A timer that refreshed for an idle client would undo the idle limit. */
const IN_USE_MS = 5 * 60_000;

/**
 * An unanswered refresh may have spent the token, and the server forgives a repeat for 10 seconds.
 * So every try starts within those, and only the last is patient.
 */
const TRIES = [
  { afterMs: 0, timeoutMs: 4000 },
  { afterMs: 100, timeoutMs: 4000 },
  { afterMs: 500, timeoutMs: 20_000 },
];

/** Times are on the server's clock. */
export interface AccessToken {
  readonly value: string;
  readonly sessionId: string;
  readonly refreshAt: number;
  readonly expiresAt: number;
}

export interface Grant {
  readonly tokens?: Tokens | undefined;
  readonly session?: Session | undefined;
}

/** What may be done only while holding the store's lock. */
export interface Turn {
  /** As it was when the turn began. */
  readonly stored: StoredTokens;
  /** Refreshes, unless the token in memory is fresh and belongs to the stored session. */
  ensureFresh(): Promise<{ access: AccessToken; refreshToken: string }>;
  /** Makes a new session the present one, in every tab. */
  adopt(grant: Grant, deviceToken?: string): Promise<Session>;
  /** Drops the session, in every tab. */
  forget(): Promise<void>;
}

export interface TokenKeeper {
  readonly tracker: Tracker;
  /** A token to use now. While refreshes fail, that is the old one for as long as it lasts. */
  current(): Promise<AccessToken>;
  /** The server refused this token, so it is not used again. */
  discard(token: AccessToken): void;
  /** Refreshes, however fresh the token is. */
  refresh(): Promise<unknown>;
  used(token: AccessToken): void;
  takeTurn<T>(work: (turn: Turn) => Promise<T>): Promise<T>;
}

export interface KeeperOptions {
  readonly name: string;
  readonly clock: () => number;
  readonly store: TokenStore;
  /** Sends no credential of its own. */
  readonly sessions: Client<typeof SessionService>;
}

/** Keeps the access token in memory and the refresh token in the store, and refreshes one at a time. */
export function createTokenKeeper({ name, clock, store, sessions }: KeeperOptions): TokenKeeper {
  let access: AccessToken | undefined;
  let lastUsedAt = -Infinity;
  let renewal: Promise<AccessToken> | undefined;
  /** What the store failed to take, and the spent token that it holds instead. */
  let unsaved: { tokens: StoredTokens; inPlaceOf: string | undefined } | undefined;

  const tracker = createTracker({
    name,
    clock,
    ask: refresh,
    wantsToAsk() {
      const state = tracker.getState();
      if (state.status !== "signed-in" || state.warning || access === undefined) return false;
      const now = tracker.serverNow();
      return now >= access.refreshAt && now - lastUsedAt < IN_USE_MS;
    },
    changedElsewhere: (reason) =>
      takeTurn(async ({ stored, ensureFresh }) => {
        if (stored.session === undefined) drop(reason);
        else if (stored.session.id !== access?.sessionId) await ensureFresh();
      }),
  });

  function refresh(): Promise<AccessToken> {
    access &&= { ...access, refreshAt: -Infinity };
    return renew();
  }

  function isFresh({ refreshAt }: AccessToken): boolean {
    const state = tracker.getState();
    if (state.status !== "signed-in") return false;
    return tracker.serverNow() < Math.min(refreshAt, nearerDeadline(state.session).at);
  }

  function drop(reason: Reason | undefined): void {
    access = undefined;
    tracker.signedOut(reason);
  }

  async function refreshWith(refreshToken: string): Promise<RefreshResponse> {
    let lastError: unknown;
    for (const { afterMs, timeoutMs } of TRIES) {
      if (afterMs > 0) await pause(afterMs);
      try {
        const answer = await sessions.refresh({ refreshToken }, { timeoutMs });
        expected(answer.tokens);
        return answer;
      } catch (error) {
        const { reason } = failureOf(error);
        if (reason !== undefined && reason !== "UNAVAILABLE" && reason !== "INTERNAL") throw error;
        lastError = error;
      }
    }
    throw lastError;
  }

  async function beginTurn(): Promise<Turn> {
    const loaded = (await store.load()) ?? {};
    let inStore = loaded.session?.refreshToken;
    if (unsaved?.inPlaceOf !== inStore) unsaved = undefined;
    let stored = unsaved?.tokens ?? loaded;

    async function save(change: StoredTokens): Promise<void> {
      stored = { ...stored, ...change };
      unsaved = { tokens: stored, inPlaceOf: inStore };
      await store.save(stored);
      unsaved = undefined;
      inStore = stored.session?.refreshToken;
    }

    async function keep(
      grant: Grant,
      deviceToken = stored.deviceToken,
    ): ReturnType<Turn["ensureFresh"]> {
      const session = expected(grant.session);
      const { accessToken: value, refreshToken } = expected(grant.tokens);
      const { iat, exp } = decodeJwt(value);
      const issuedAt = expected(iat) * 1000;
      const expiresAt = expected(exp) * 1000;
      // An operator may have tokens last less than the margin.
      const refreshAt = expiresAt - Math.min(REFRESH_BEFORE_MS, (expiresAt - issuedAt) / 2);
      // Saved before anyone is told, so that a listener may leave the page.
      await save({ session: { id: session.id, refreshToken }, deviceToken });
      access = { value, sessionId: session.id, refreshAt, expiresAt };
      lastUsedAt = -Infinity;
      tracker.signedIn(session, issuedAt);
      return { access, refreshToken };
    }

    async function forget(reason?: Reason): Promise<void> {
      try {
        await save({ session: undefined });
      } finally {
        drop(reason);
        tracker.announce(reason);
      }
    }

    async function ensureFresh(): ReturnType<Turn["ensureFresh"]> {
      const { session } = stored;
      if (session?.id !== access?.sessionId) access = undefined;
      if (session === undefined) {
        drop(undefined);
        throw notSignedIn();
      }
      if (access && isFresh(access)) return { access, refreshToken: session.refreshToken };
      const grant = await refreshWith(session.refreshToken).catch(async (error: unknown) => {
        const failure = failureOf(error);
        if (failure.unauthenticated) await forget(failure.reason);
        else if (stopsSession(failure)) drop(failure.reason);
        else tracker.failed(failure);
        throw error;
      });
      return keep(grant);
    }

    return {
      stored,
      ensureFresh,
      forget,
      async adopt(grant, deviceToken) {
        await keep(grant, deviceToken);
        tracker.announce();
        return expected(grant.session);
      },
    };
  }

  function takeTurn<T>(work: (turn: Turn) => Promise<T>): Promise<T> {
    return exclusively(store, name, async () => work(await beginTurn()));
  }

  /** Callers share one try, so that a failing server gets one and not one for each. */
  function renew(): Promise<AccessToken> {
    renewal ??= takeTurn(async (turn) => (await turn.ensureFresh()).access).finally(() => {
      renewal = undefined;
    });
    return renewal;
  }

  function stillGood(): AccessToken | undefined {
    return access && tracker.serverNow() < access.expiresAt ? access : undefined;
  }

  return {
    tracker,
    refresh,
    discard({ value }) {
      if (access?.value === value) access = undefined;
    },
    takeTurn,
    async current() {
      if (access && isFresh(access)) return access;
      const spare = tracker.isBackingOff() ? stillGood() : undefined;
      if (spare) return spare;
      return renew().catch((error: unknown) => {
        const old = tracker.isBackingOff() ? stillGood() : undefined;
        if (old === undefined) throw error;
        return old;
      });
    },
    used({ sessionId }) {
      lastUsedAt = tracker.serverNow();
      tracker.used(sessionId);
    },
  };
}
