import type { DescService } from "@bufbuild/protobuf";
import type { Client, Transport } from "@connectrpc/connect";
import { createClient } from "@connectrpc/connect";
import type { Challenge } from "../gen/postern/api/v1/factor_pb.ts";
import type { VerifyChallengeRequest } from "../gen/postern/identity/v1/mfa_service_pb.ts";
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

export type SignInResult =
  SignedIn | { readonly challenge: Challenge; readonly session?: undefined };

/** Such as `{ case: "totpCode", value: "123456" }`. */
export type ChallengeProof = VerifyChallengeRequest["proof"];

export interface SignedIn {
  readonly challenge?: undefined;
  readonly session: Session;
  /** The first 100 that the user can enter. With several and none named, the session is in none. */
  readonly tenants: readonly Tenant[];
  /** Other calls are refused until `identity.changePassword` succeeds. */
  readonly mustChangePassword: boolean;
  /** Other calls are refused until a factor is enrolled through `mfa`. */
  readonly mustEnrollFactor: boolean;
}

/** What token and cookie clients have in common. No function here needs its `this`. */
export interface SessionControls {
  /** The same object until something changes. */
  getState(): SessionState;
  /** Calls the listener after each change. Returns the function that stops it. */
  subscribe(listener: (state: SessionState) => void): () => void;
  /** Finds out whether there is a session. While the server is unreachable the client keeps trying. */
  start(): Promise<SessionState>;
  /** If the result is a challenge, nothing has changed yet. */
  signIn(input: SignInInput): Promise<SignInResult>;
  /** Begins a sign-in that needs only a passkey. */
  startPasskeySignIn(input?: Pick<SignInInput, "tenant" | "rememberMe">): Promise<Challenge>;
  /** Meets the challenge of either. A step-up's goes to `mfa.verifyChallenge` instead. */
  finishSignIn(challengeId: string, proof: ChallengeProof): Promise<SignedIn>;
  /** If the server cannot end the session, this throws and the user stays signed in. */
  signOut(): Promise<void>;
  /** Moves to a session in the tenant with this slug, and ends the present one. */
  switchTenant(tenant: string): Promise<Session>;
  /** Moves the idle deadline. */
  staySignedIn(): Promise<void>;
  /** Stops the timer and stops listening to other tabs. The session is left as it is. */
  close(): void;
}

export function signedIn(
  session: Session,
  { tenants, mustChangePassword, mustEnrollFactor }: Omit<SignedIn, "session" | "challenge">,
): SignedIn {
  return { session, tenants, mustChangePassword, mustEnrollFactor };
}

/** A session without the services. A page that uses one bundles only the services that it names. */
export interface Connection extends SessionControls {
  /** Carries the session's credential, for libraries such as Connect-Query. */
  readonly transport: Transport;
  /** Returns a typed client for one of Postern's services, such as `OrgService`. */
  service<Service extends DescService>(service: Service): Client<Service>;
}

export const connectionParts = (
  transport: Transport,
): Pick<Connection, "transport" | "service"> => ({
  transport,
  service: (service) => createClient(service, transport),
});
