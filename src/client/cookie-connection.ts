import { timestampMs } from "@bufbuild/protobuf/wkt";
import { createClient, type Interceptor } from "@connectrpc/connect";
import { IdentityService } from "../gen/postern/identity/v1/identity_service_pb.ts";
import { MfaService } from "../gen/postern/identity/v1/mfa_service_pb.ts";
import { type Session, SessionService } from "../gen/postern/session/v1/session_service_pb.ts";
import { failureOf, type Reason } from "./errors.ts";
import { expected, stopsSession } from "./refusals.ts";
import type { Connection } from "./session-controls.ts";
import { connectionParts, type SessionOptions, signedIn } from "./session-controls.ts";
import { ACTIVITY_STEP_MS, createTracker } from "./session-state.ts";
import { createTransport, isPublic, normaliseUrl } from "./transport.ts";

/** Like `createCookieClient`, without a property for each service. */
export function createCookieConnection(options: SessionOptions): Connection {
  const clock = options.clock ?? (() => Date.now());
  const sessions = createClient(SessionService, createTransport(options, "include"));
  const tracker = createTracker({
    name: `postern cookie ${normaliseUrl(options.baseUrl)}`,
    clock,
    ask: () => look(),
    changedElsewhere: look,
  });
  /** Counts changes of cookie, so that a late answer about an earlier one is ignored. */
  let generation = 0;

  /** The server noted the session's use at most `lagMs` ago, which bounds our clock's error. */
  function show(session: Session, lagMs: number): void {
    const seenAt = timestampMs(expected(session.lastSeenAt));
    tracker.signedIn(session, Math.min(Math.max(clock(), seenAt), seenAt + lagMs));
  }

  function adopt(session: Session): Session {
    generation += 1;
    show(session, 0);
    tracker.announce();
    return session;
  }

  function drop(reason: Reason | undefined): void {
    const hadSession = tracker.sessionId() !== undefined;
    const why = reason === "CREDENTIAL_MISSING" ? undefined : reason;
    tracker.signedOut(why);
    if (hadSession) tracker.announce(why);
  }

  async function look(reasonElsewhere?: Reason): Promise<void> {
    const asked = generation;
    try {
      const session = expected((await sessions.getCurrentSession({})).session);
      if (asked === generation) show(session, ACTIVITY_STEP_MS);
    } catch (error) {
      if (asked !== generation) return;
      const failure = failureOf(error);
      if (stopsSession(failure)) drop(reasonElsewhere ?? failure.reason);
      else tracker.failed(failure);
      throw error;
    }
  }

  const observe: Interceptor = (next) => async (request) => {
    if (isPublic(request.method)) return next(request);
    const sessionId = tracker.sessionId();
    try {
      const response = await next(request);
      if (sessionId !== undefined) tracker.used(sessionId);
      return response;
    } catch (error) {
      // The cookie may have been replaced since the call left, so ask about the present one.
      if (stopsSession(failureOf(error))) await look().catch(() => {});
      throw error;
    }
  };
  const transport = createTransport(options, "include", observe);
  const mfa = createClient(MfaService, transport);
  return {
    ...connectionParts(transport),
    getState: tracker.getState,
    subscribe: tracker.subscribe,
    close: tracker.close,
    staySignedIn: () => look(),

    async start() {
      // The failure is in the state.
      await look().catch(() => {});
      return tracker.getState();
    },

    async signIn({ login, password, tenant, rememberMe }) {
      const request = { login, password, tenant, rememberMe, useCookie: true };
      const answer = await createClient(IdentityService, transport).signIn(request);
      return answer.challenge
        ? { challenge: answer.challenge }
        : signedIn(adopt(expected(answer.session)), answer);
    },

    async startPasskeySignIn(input) {
      return expected((await mfa.startPasskeySignIn({ ...input, useCookie: true })).challenge);
    },

    async finishSignIn(challengeId, proof) {
      const answer = await mfa.verifyChallenge({ challengeId, proof });
      return signedIn(adopt(expected(answer.session)), answer);
    },

    async signOut() {
      await sessions.signOut({}).catch((error: unknown) => {
        if (!failureOf(error).unauthenticated) throw error;
      });
      generation += 1;
      tracker.signedOut(undefined);
      tracker.announce();
    },

    async switchTenant(tenant) {
      return adopt(
        expected((await createClient(SessionService, transport).switchTenant({ tenant })).session),
      );
    },
  };
}
