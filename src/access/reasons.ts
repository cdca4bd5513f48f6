import { Code } from "@connectrpc/connect";
import type { ErrorReason } from "../gen/postern/api/v1/error_pb.ts";

export type Reason = Exclude<keyof typeof ErrorReason, "UNSPECIFIED">;

/** Names the reason on every refusal, from the server and from the sidecar. */
export const REASON_HEADER = "x-postern-reason";

/** The name that a reason has on the wire. */
export function reasonName(reason: Reason): string {
  return `ERROR_REASON_${reason}`;
}

/** Each reason's code, and the sentence that a caller reads unless a more exact one is given. */
export const REASONS: Readonly<Record<Reason, readonly [code: Code, message: string]>> = {
  INTERNAL: [Code.Internal, "Something failed on our side. Try again, then tell the operator."],
  UNAVAILABLE: [Code.Unavailable, "The service is unavailable. Try again shortly."],
  INVALID_REQUEST: [Code.InvalidArgument, "The request is not valid. Correct it and try again."],
  REQUEST_TOO_LARGE: [Code.ResourceExhausted, "The request is too large. Send less at once."],
  NOT_FOUND: [Code.NotFound, "That was not found. Check the id."],

  CREDENTIAL_MISSING: [
    Code.Unauthenticated,
    "Sign in, then send the access token as Authorization: Bearer.",
  ],
  TOKEN_INVALID: [Code.Unauthenticated, "The token is not valid here. Sign in again."],
  TOKEN_EXPIRED: [Code.Unauthenticated, "The token has expired. Refresh it, or sign in again."],
  SIGN_IN_FAILED: [Code.Unauthenticated, "The login or the password is wrong. Check both."],
  SESSION_ENDED: [Code.Unauthenticated, "The session has ended. Sign in again."],
  SESSION_EXPIRED_IDLE: [
    Code.Unauthenticated,
    "The session was unused for too long. Sign in again.",
  ],
  SESSION_EXPIRED_ABSOLUTE: [
    Code.Unauthenticated,
    "The session has reached its time limit. Sign in again.",
  ],
  REFRESH_TOKEN_REUSED: [
    Code.Unauthenticated,
    "The refresh token was used before, so its session has ended. Sign in again.",
  ],
  USER_INACTIVE: [Code.Unauthenticated, "The account is not active. Ask an administrator."],
  TENANT_SUSPENDED: [Code.PermissionDenied, "The tenant is suspended. Ask its owner."],

  PERMISSION_DENIED: [
    Code.PermissionDenied,
    "You are not permitted to do this. Ask an administrator for a role that allows it.",
  ],
  TENANT_REQUIRED: [Code.PermissionDenied, "This session is in no tenant. Sign in to one."],
  NOT_A_MEMBER: [
    Code.PermissionDenied,
    "You hold no role in that tenant. Check its name, or ask its administrator for one.",
  ],
  ABOVE_CEILING: [
    Code.PermissionDenied,
    "That role holds more than you do here. Ask someone who holds all of it.",
  ],
  LAST_OWNER: [
    Code.FailedPrecondition,
    "A tenant needs an owner. Make someone else account_admin on the root first.",
  ],
  SLUG_TAKEN: [Code.AlreadyExists, "That slug is taken. Choose another."],
  TREE_TOO_DEEP: [Code.FailedPrecondition, "The tree would be too deep. Choose a higher parent."],

  NO_ROUTE: [
    Code.PermissionDenied,
    "No route rule allows this request. Check the method and path.",
  ],
  PATH_AMBIGUOUS: [
    Code.InvalidArgument,
    "The path can be read in more than one way. Send it in its normal form.",
  ],
  NO_LEASE: [Code.Unavailable, "Access cannot be checked at the moment. Try again shortly."],
};
