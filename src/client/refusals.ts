import { Code, ConnectError } from "@connectrpc/connect";
import { ErrorInfoSchema, ErrorReason } from "../gen/postern/api/v1/error_pb.ts";
import type { Failure, Reason } from "./errors.ts";

/** In the server's own form, so that `failureOf` reads it like any other. */
function refusal(reason: Reason, code: Code, message: string): ConnectError {
  const value = { reason: ErrorReason[reason] };
  return new ConnectError(message, code, undefined, [{ desc: ErrorInfoSchema, value }]);
}

export function notSignedIn(): ConnectError {
  return refusal("CREDENTIAL_MISSING", Code.Unauthenticated, "Nobody is signed in. Sign in first.");
}

export function sessionReplaced(): ConnectError {
  const message = "The user or the tenant was changed meanwhile. Look again before you retry.";
  return refusal("WRONG_STATE", Code.FailedPrecondition, message);
}

/** Postern itself says that the session cannot be used. A suspended tenant's may work again later. */
export function stopsSession({ unauthenticated, reason }: Failure): boolean {
  return unauthenticated || reason === "TENANT_SUSPENDED";
}

/** A part that Postern always sends. Without it, something else answered. */
export function expected<T>(part: T | undefined): T {
  if (part === undefined) throw new ConnectError("The answer is not Postern's.", Code.Unavailable);
  return part;
}
