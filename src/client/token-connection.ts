import { ConnectError, createClient, type Interceptor } from "@connectrpc/connect";
import { IdentityService } from "../gen/postern/identity/v1/identity_service_pb.ts";
import {
  MfaService,
  type VerifyChallengeResponse,
} from "../gen/postern/identity/v1/mfa_service_pb.ts";
import { SessionService } from "../gen/postern/session/v1/session_service_pb.ts";
import { failureOf } from "./errors.ts";
import { createLocalStorageStore } from "./local-storage-store.ts";
import { expected, sessionReplaced, stopsSession } from "./refusals.ts";
import type { Connection } from "./session-controls.ts";
import {
  connectionParts,
  type SessionOptions,
  type SignedIn,
  signedIn,
} from "./session-controls.ts";
import { type AccessToken, createTokenKeeper, sendRefresh, type Turn } from "./token-keeper.ts";
import { createMemoryStore, type TokenStore } from "./token-store.ts";
import { createTransport, isPublic, normaliseUrl } from "./transport.ts";

/** Ending a replaced session is tidying, and must not hold up the new one for long. */
const TIDY_TIMEOUT_MS = 8000;

export interface TokenClientOptions extends SessionOptions {
  /** Holds the refresh token. By default localStorage in a page, and memory anywhere else. */
  readonly store?: TokenStore;
  /** Keeps the access token in the store too, so that a short-lived process, such as a command, need not refresh each time it starts. */
  readonly storeAccessToken?: boolean;
}

export interface TokenConnection extends Connection {
  /** A token for a service behind Envoy. Ask for one before each request: it counts as use. */
  getAccessToken(): Promise<string>;
  /** Drops the tokens and tells the server nothing. The session lasts there until its deadline. */
  forgetSession(): Promise<void>;
}

const bearer = (token: string): Record<string, string> => ({ authorization: `Bearer ${token}` });

/** Like `createTokenClient`, without a property for each service. */
export function createTokenConnection(options: TokenClientOptions): TokenConnection {
  const name = `postern ${normaliseUrl(options.baseUrl)}`;
  const bare = createTransport(options, "omit");
  const identity = createClient(IdentityService, bare);
  const mfa = createClient(MfaService, bare);
  const sessions = createClient(SessionService, bare);
  const keeper = createTokenKeeper({
    name,
    clock: options.clock ?? (() => Date.now()),
    store: options.store ?? createLocalStorageStore(name) ?? createMemoryStore(),
    storeAccessToken: options.storeAccessToken,
    sessions,
  });
  const { tracker } = keeper;

  /** What was meant for one user and tenant is never done as another, whom a second tab signed in. */
  async function tokenFor(sessionId: string | undefined): Promise<AccessToken> {
    const token = await keeper.current();
    if (sessionId !== undefined && token.sessionId !== sessionId) throw sessionReplaced();
    return token;
  }

  /** A refused credential means that nothing was done, so a second try is safe for any call. */
  async function withToken<T>(
    getToken: (sessionId: string | undefined) => Promise<AccessToken>,
    send: (token: AccessToken) => Promise<T>,
  ): Promise<T> {
    const token = await getToken(tracker.sessionId());
    try {
      return await send(token);
    } catch (error) {
      if (!stopsSession(failureOf(error))) throw error;
      keeper.discard(token);
      return send(await getToken(token.sessionId));
    }
  }

  const authenticate: Interceptor = (next) => (request) => {
    if (isPublic(request.method)) return next(request);
    return withToken(
      (sessionId) => unlessAborted(request.signal, tokenFor(sessionId)),
      async (token) => {
        request.header.set("authorization", `Bearer ${token.value}`);
        const response = await next(request);
        keeper.used(token);
        return response;
      },
    );
  };

  /** Calls as the stored session, while nobody else can spend its refresh token. */
  function asStoredSession<T>(
    turn: Turn,
    send: (headers: Record<string, string>, refreshToken: string) => Promise<T>,
  ): Promise<T> {
    let refreshToken = "";
    const getToken = async (): Promise<AccessToken> => {
      const fresh = await turn.ensureFresh();
      refreshToken = fresh.refreshToken;
      return fresh.access;
    };
    return withToken(getToken, ({ value }) => send(bearer(value), refreshToken));
  }

  /** Nobody holds a replaced session any more. If this fails, it ends at its idle deadline. */
  async function endReplaced(session: Parameters<typeof sendRefresh>[1]): Promise<void> {
    const timeoutMs = TIDY_TIMEOUT_MS;
    try {
      const { tokens } = await sendRefresh(sessions, session, timeoutMs);
      await sessions.signOut({}, { headers: bearer(tokens?.accessToken ?? ""), timeoutMs });
    } catch {}
  }

  async function enter(
    { stored, adopt }: Turn,
    answer: Omit<VerifyChallengeResponse, "$typeName">,
  ): Promise<SignedIn> {
    const session = await adopt(answer, answer.deviceToken);
    if (stored.session) await endReplaced(stored.session);
    return signedIn(session, answer);
  }

  return {
    ...connectionParts(createTransport(options, "omit", authenticate)),
    getState: tracker.getState,
    subscribe: tracker.subscribe,
    close: tracker.close,

    async start() {
      // The server's failures are in the state. The store's are the caller's to see.
      await keeper.current().catch((error: unknown) => {
        if (!(error instanceof ConnectError)) throw error;
      });
      return tracker.getState();
    },

    signIn: ({ login, password, tenant, rememberMe }) =>
      keeper.takeTurn(async (turn) => {
        const { deviceToken } = turn.stored;
        const answer = await identity.signIn({ login, password, tenant, rememberMe, deviceToken });
        return answer.challenge ? { challenge: answer.challenge } : enter(turn, answer);
      }),

    startPasskeySignIn: (input) =>
      keeper.takeTurn(async ({ stored: { deviceToken } }) =>
        expected((await mfa.startPasskeySignIn({ ...input, deviceToken })).challenge),
      ),

    finishSignIn: (challengeId, proof) =>
      keeper.takeTurn(async (turn) =>
        enter(turn, await mfa.verifyChallenge({ challengeId, proof })),
      ),

    signOut: () =>
      keeper.takeTurn(async (turn) => {
        try {
          await asStoredSession(turn, (headers) => sessions.signOut({}, { headers }));
        } catch (error) {
          if (!failureOf(error).unauthenticated) throw error;
        }
        await turn.forget();
      }),

    switchTenant: (tenant) =>
      keeper.takeTurn((turn) =>
        asStoredSession(turn, async (headers, refreshToken) => {
          const session = await turn.adopt(
            await sessions.switchTenant({ tenant, refreshToken }, { headers }),
          );
          await endReplaced({ refreshToken });
          return session;
        }),
      ),

    async staySignedIn() {
      await keeper.refresh();
    },

    async getAccessToken() {
      const token = await tokenFor(tracker.sessionId());
      keeper.used(token);
      return token.value;
    },

    forgetSession: () => keeper.takeTurn((turn) => turn.forget()),
  };
}

/** A cancelled call stops waiting. The refresh goes on, since its answer must not be lost. */
function unlessAborted<T>(signal: AbortSignal, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}
