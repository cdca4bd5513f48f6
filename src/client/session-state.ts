import { timestampFromMs, timestampMs } from "@bufbuild/protobuf/wkt";
import type { Session } from "../gen/postern/session/v1/session_service_pb.ts";
import { type Deadline, nearerDeadline, WARN_BEFORE_MS } from "./deadline.ts";
import type { Failure, Reason } from "./errors.ts";
import { joinTabs } from "./tabs.ts";

export type SessionState =
  | { readonly status: "starting" }
  | {
      readonly status: "signed-in";
      readonly session: Session;
      /** Set from five minutes before the nearer deadline. Its time is on the local clock. */
      readonly warning: Deadline | undefined;
    }
  /** The reason is undefined if there was no session, or the user ended it. */
  | { readonly status: "signed-out"; readonly reason: Reason | undefined }
  /** There may be a session, and the server could not say. */
  | { readonly status: "unreachable"; readonly failure: Failure };

/** Timers stand still while a laptop sleeps, so a short one watches the clock in place of a long one. */
const TICK_MS = 1000;

/** The server notes a session's use once a minute at most. */
export const ACTIVITY_STEP_MS = 60_000;

/** Asking about a session counts as use, so we ask only once it must have ended. */
const ASK_AFTER_MS = { idle: ACTIVITY_STEP_MS + 10_000, absolute: 0 };

const RETRY_MS = { first: 2000, longest: 30_000 };

export interface TrackerOptions {
  /** Tabs that use the same name share a session. */
  readonly name: string;
  readonly clock: () => number;
  /** Asks the server about the session, and reports the answer to the tracker. */
  ask(): Promise<unknown>;
  /** Whether there is a reason to ask, other than a passed deadline. */
  wantsToAsk?(): boolean;
  /** Another tab signed in, signed out or switched tenant. */
  changedElsewhere(reason: Reason | undefined): Promise<unknown>;
}

export interface Tracker {
  getState(): SessionState;
  subscribe(listener: (state: SessionState) => void): () => void;
  /** The present session's id. */
  sessionId(): string | undefined;
  /** Our estimate of the server's clock. */
  serverNow(): number;
  /** The last try failed, and it is too soon for another that can wait. */
  isBackingOff(): boolean;
  signedIn(session: Session, serverNow: number): void;
  signedOut(reason: Reason | undefined): void;
  /** The server gave no verdict. Someone who is signed in stays so. */
  failed(failure: Failure): void;
  used(sessionId: string): void;
  /** Tells the other tabs to look again. */
  announce(reason?: Reason): void;
  close(): void;
}

/** Holds a client's state, and follows the session's deadlines without asking the server. */
export function createTracker(options: TrackerOptions): Tracker {
  const { clock } = options;
  const listeners = new Set<(state: SessionState) => void>();
  let state: SessionState = { status: "starting" };
  let timer: ReturnType<typeof setInterval> | undefined;
  let closed = false;
  let asking = false;
  let retry: { at: number; delay: number } | undefined;
  let reading = { local: clock(), server: clock() };

  const tabs = joinTabs(options.name, (message) => {
    if (message.type === "used") noteUse(message.sessionId);
    // A failure is in the state already, and there is no caller to throw it to.
    else if (state.status !== "starting") options.changedElsewhere(message.reason).catch(() => {});
  });

  /** Only time that passes is taken from the local clock, and setting it back takes none away. */
  function serverNow(): number {
    const local = clock();
    reading = { local, server: reading.server + Math.max(0, local - reading.local) };
    return reading.server;
  }

  const isBackingOff = (): boolean => retry !== undefined && serverNow() < retry.at;

  function publish(next: SessionState): void {
    state = next;
    if (closed || next.status === "signed-out") stopTimer();
    else if (timer === undefined) {
      timer = setInterval(tick, TICK_MS);
      // Node's timers would keep the process alive. A browser's is a number.
      timer.unref?.();
    }
    // Apart from the caller, so that a listener that throws cannot break a refresh.
    for (const listener of listeners)
      queueMicrotask(() => listeners.has(listener) && listener(next));
  }

  function stopTimer(): void {
    clearInterval(timer);
    timer = undefined;
  }

  function warningFor(session: Session): Deadline | undefined {
    const { kind, at } = nearerDeadline(session);
    const left = at - serverNow();
    return left <= WARN_BEFORE_MS ? { kind, at: reading.local + left } : undefined;
  }

  function show(session: Session): void {
    publish({ status: "signed-in", session, warning: warningFor(session) });
  }

  /** Moves the idle deadline as the server does. Returns whether it moved. */
  function noteUse(sessionId: string): boolean {
    if (state.status !== "signed-in" || state.session.id !== sessionId) return false;
    const { lastSeenAt, idleExpiresAt, absoluteExpiresAt } = state.session;
    if (!lastSeenAt || !idleExpiresAt || !absoluteExpiresAt) return false;
    const now = serverNow();
    const unused = now - timestampMs(lastSeenAt);
    if (unused < ACTIVITY_STEP_MS) return false;
    const idleEnd = Math.min(timestampMs(idleExpiresAt) + unused, timestampMs(absoluteExpiresAt));
    show({
      ...state.session,
      lastSeenAt: timestampFromMs(now),
      idleExpiresAt: timestampFromMs(idleEnd),
    });
    return true;
  }

  function isOverdue(session: Session): boolean {
    const { kind, at } = nearerDeadline(session);
    return serverNow() >= at + ASK_AFTER_MS[kind];
  }

  function tick(): void {
    if (state.status === "signed-in" && !state.warning && warningFor(state.session))
      show(state.session);
    const due =
      retry !== undefined ||
      (state.status === "signed-in" && (isOverdue(state.session) || options.wantsToAsk?.()));
    if (!due || asking || isBackingOff()) return;
    asking = true;
    options
      .ask()
      .catch(() => isBackingOff() || backOff())
      .finally(() => {
        asking = false;
      });
  }

  function backOff(): void {
    const delay = retry ? Math.min(retry.delay * 2, RETRY_MS.longest) : RETRY_MS.first;
    retry = { at: serverNow() + delay, delay };
  }

  return {
    getState: () => state,
    subscribe(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
    sessionId: () => (state.status === "signed-in" ? state.session.id : undefined),
    serverNow,
    isBackingOff,
    signedIn(session, server) {
      reading = { local: clock(), server };
      retry = undefined;
      show(session);
      tabs.tell({ type: "used", sessionId: session.id });
    },
    signedOut(reason) {
      retry = undefined;
      // A later call that finds no credential must not wipe out why the session ended.
      if (state.status !== "signed-out" || (reason && reason !== state.reason))
        publish({ status: "signed-out", reason });
    },
    failed(failure) {
      backOff();
      if (state.status !== "signed-in") publish({ status: "unreachable", failure });
    },
    used(sessionId) {
      if (noteUse(sessionId)) tabs.tell({ type: "used", sessionId });
    },
    announce: (reason) => tabs.tell({ type: "changed", reason }),
    close() {
      closed = true;
      stopTimer();
      tabs.close();
    },
  };
}
