import type { Tenant } from "../gen/postern/org/v1/org_service_pb.ts";
import type { Session } from "../gen/postern/session/v1/session_service_pb.ts";
import type { SessionState } from "./session-state.ts";
import type { ClientOptions } from "./transport.ts";

export interface SessionOptions extends ClientOptions {
  /** Milliseconds since 1970. `Date.now` by default. It need not agree with the server's. */
  readonly clock?: () => number;
}

export interface SignInInput {
  readonly login: string;
  readonly password: string;
  /** A slug. A managed user must give it. */
  readonly tenant?: string | undefined;
  readonly rememberMe?: boolean | undefined;
}

export interface SignInResult {
  readonly session: Session;
  /** The first 100 that the user can enter. With several and none named, the session is in none. */
  readonly tenants: readonly Tenant[];
  /** Other calls are refused until `identity.changePassword` succeeds. */
  readonly mustChangePassword: boolean;
}

/** What token and cookie clients have in common. No function here needs its `this`. */
export interface SessionControls {
  /** The same object until something changes. */
  getState(): SessionState;
  /** Calls the listener after each change. Returns the function that stops it. */
  subscribe(listener: (state: SessionState) => void): () => void;
  /** Finds out whether there is a session. While the server is unreachable the client keeps trying. */
  start(): Promise<SessionState>;
  signIn(input: SignInInput): Promise<SignInResult>;
  /** If the server cannot end the session, this throws and the user stays signed in. */
  signOut(): Promise<void>;
  /** Moves to a session in the tenant with this slug, and ends the present one. */
  switchTenant(tenant: string): Promise<Session>;
  /** Moves the idle deadline. */
  staySignedIn(): Promise<void>;
  /** Stops the timer and stops listening to other tabs. The session is left as it is. */
  close(): void;
}
