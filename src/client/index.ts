export type { Caller, CallerOptions } from "./adapters/find-caller.ts";
export {
  type AssertedIdentity,
  type AssertionVerifier,
  type AssertionVerifierOptions,
  createAssertionVerifier,
} from "./assertion-verifier.ts";
export { type CookieClient, createCookieClient } from "./cookie-client.ts";
export { createCookieConnection } from "./cookie-connection.ts";
export { type Deadline, nearerDeadline } from "./deadline.ts";
export { type Failure, failureOf, type Reason } from "./errors.ts";
export {
  type Identity,
  IdentityError,
  type IdentityErrorReason,
  type TierName,
} from "./identity.ts";
export { type HeaderIdentity, type RequestHeaders, readIdentity } from "./identity-headers.ts";
export {
  createKeyClient,
  createManagementClient,
  type KeyClientOptions,
  type ManagementClient,
  type ManagementClientOptions,
} from "./key-client.ts";
export * from "./messages.ts";
export { listAll } from "./paging.ts";
export type { Services } from "./services.ts";
export type {
  ChallengeProof,
  Connection,
  SessionControls,
  SessionOptions,
  SignedIn,
  SignInInput,
  SignInResult,
} from "./session-controls.ts";
export type { SessionState } from "./session-state.ts";
export { createTokenClient, type TokenClient } from "./token-client.ts";
export {
  createTokenConnection,
  type TokenClientOptions,
  type TokenConnection,
} from "./token-connection.ts";
export { createMemoryStore, type StoredTokens, type TokenStore } from "./token-store.ts";
export type { ClientOptions } from "./transport.ts";
