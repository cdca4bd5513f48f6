import { fromBinary, toBinary } from "@bufbuild/protobuf";
import { base64Decode, base64Encode } from "@bufbuild/protobuf/wire";
import type { Client } from "@connectrpc/connect";
import { decodeJwt } from "jose/jwt/decode";
import {
  type RefreshResponse,
  type Session,
  SessionSchema,
  type SessionService,
  type Tokens,
} from "../gen/postern/session/v1/session_service_pb.ts";
import { nearerDeadline } from "./deadline.ts";
import { failureOf, type Reason } from "./errors.ts";
import { pause } from "./pause.ts";
import { expected, notSignedIn, stopsSession } from "./refusals.ts";
import { createTracker, type Tracker } from "./session-state.ts";
import {
  exclusively,
  type StoredAccess,
  type StoredTokens,
  type TokenStore,
} from "./token-store.ts";

const REFRESH_BEFORE_MS = 2 * 60_000;

/** A refresh counts as use. A timer that refreshed for an idle client would undo the idle limit. */
const IN_USE_MS = 5 * 60_000;

/**
 * An unanswered refresh may have spent the token. A server of release 0.1.0 forgives a repeat for only 10 seconds, so
 * every try starts within those, and only the last is patient.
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
  readonly storeAccessToken?: boolean | undefined;
  /** Sends no credential of its own. */
  readonly sessions: Client<typeof SessionService>;
}

/** A server of release 0.1.0 refuses a field that it does not know, and does so before it looks at the token. */
export function sendRefresh(
  sessions: Client<typeof SessionService>,
  { refreshToken, attemptId = "" }: { refreshToken: string; attemptId?: string | undefined },
  timeoutMs: number,
): Promise<RefreshResponse> {
  return sessions.refresh({ refreshToken, attemptId }, { timeoutMs }).catch((error: unknown) => {
    if (attemptId === "" || failureOf(error).reason !== "INVALID_REQUEST") throw error;
    return sessions.refresh({ refreshToken }, { timeoutMs });
  });
}

/** `crypto.randomUUID` is missing from pages that are not served over HTTPS. */
const newAttemptId = (): string =>
  [4, 2, 2, 2, 6]
    .map((size) =>
      Array.from(crypto.getRandomValues(new Uint8Array(size)), (byte) =>
        byte.toString(16).padStart(2, "0"),
      ).join(""),
    )
    .join("-");

function accessTokenOf(value: string, sessionId: string): AccessToken & { issuedAt: number } {
  const { iat, exp } = decodeJwt(value);
  const [issuedAt, expiresAt] = [expected(iat) * 1000, expected(exp) * 1000];
  // An operator may have tokens last less than the margin.
  const refreshAt = expiresAt - Math.min(REFRESH_BEFORE_MS, (expiresAt - issuedAt) / 2);
  return { value, sessionId, refreshAt, expiresAt, issuedAt };
}

/** Keeps the access token in memory and the refresh token in the store, and refreshes one at a time. */
export function createTokenKeeper({
  name,
  clock,
  store,
  storeAccessToken,
  sessions,
}: KeeperOptions): TokenKeeper {
  /** A stored access token is tried only once, since the server may refuse it. */
  let mayRestore = storeAccessToken;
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
    mayRestore = false;
    access &&= { ...access, refreshAt: -Infinity };
    return renew();
  }

  function isFresh({ refreshAt }: AccessToken): boolean {
    const state = tracker.getState();
    if (state.status !== "signed-in") return false;
    return tracker.serverNow() < Math.min(refreshAt, nearerDeadline(state.session).at);
  }

  /** A stored access token that is damaged, or is from before a change of the clock, is replaced by a refresh. */
  function restore({ token, session, receivedAt }: StoredAccess, sessionId: string): void {
    try {
      const { issuedAt, ...stored } = accessTokenOf(token, sessionId);
      const serverNow = issuedAt + clock() - receivedAt;
      if (serverNow < issuedAt || serverNow >= stored.refreshAt) return;
      tracker.signedIn(fromBinary(SessionSchema, base64Decode(session)), serverNow);
      access = stored;
    } catch {
      access = undefined;
    }
  }

  function drop(reason: Reason | undefined): void {
    access = undefined;
    tracker.signedOut(reason);
  }

  async function refreshWith(refreshToken: string, attemptId: string): Promise<RefreshResponse> {
    let lastError: unknown;
    for (const { afterMs, timeoutMs } of TRIES) {
      if (afterMs > 0) await pause(afterMs);
      try {
        const answer = await sendRefresh(sessions, { refreshToken, attemptId }, timeoutMs);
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
      const { issuedAt, ...token } = accessTokenOf(value, session.id);
      const kept = storeAccessToken && {
        access: {
          token: value,
          session: base64Encode(toBinary(SessionSchema, session)),
          receivedAt: clock(),
        },
      };
      mayRestore = false;
      // Saved before anyone is told, so that a listener may leave the page.
      await save({ session: { id: session.id, refreshToken, ...kept }, deviceToken });
      access = token;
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
      if (mayRestore && session.access) restore(session.access, session.id);
      mayRestore = false;
      if (access && isFresh(access)) return { access, refreshToken: session.refreshToken };
      const { attemptId = newAttemptId() } = session;
      // If the store fails, the refresh still goes ahead. This process then remembers the id alone.
      if (attemptId !== session.attemptId)
        await save({ session: { ...session, attemptId } }).catch(() => {});
      const grant = await refreshWith(session.refreshToken, attemptId).catch(
        async (error: unknown) => {
          const failure = failureOf(error);
          if (failure.unauthenticated) await forget(failure.reason);
          else if (stopsSession(failure)) drop(failure.reason);
          else tracker.failed(failure);
          throw error;
        },
      );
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
