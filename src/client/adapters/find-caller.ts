import { type AssertionVerifierOptions, createAssertionVerifier } from "../assertion-verifier.ts";
import { IdentityError } from "../identity.ts";
import { type HeaderIdentity, type RequestHeaders, readIdentity } from "../identity-headers.ts";

export interface CallerOptions {
  /** Takes the caller from the signed assertion, and not from the plain headers. Use this if anything but the proxy can reach the service. */
  readonly assertion?: AssertionVerifierOptions;
}

/** Who made a request. */
export interface Caller extends Omit<HeaderIdentity, "credentialType"> {
  /** Undefined with `assertion`, which does not say. */
  readonly credentialType: HeaderIdentity["credentialType"] | undefined;
  /** With `assertion`, the scopes of an API key. */
  readonly scopes?: readonly string[] | undefined;
}

export interface Rejection {
  readonly status: 401 | 503;
  /** In the form of a Connect error, like the sidecar's own denials. */
  readonly body: { readonly code: "unauthenticated" | "unavailable"; readonly message: string };
}

const NOBODY =
  "The request names no caller. Send it through the proxy, on a route whose rule needs a session or an action.";

const unauthenticated = (message: string): Rejection => ({
  status: 401,
  body: { code: "unauthenticated", message },
});

/** Makes the function behind each framework's adapter. It gives the caller, or the answer for a request that has none. */
export function callerFinder({
  assertion,
}: CallerOptions): (headers: RequestHeaders) => Promise<Caller | Rejection> {
  const verify = assertion && createAssertionVerifier(assertion);
  return async (headers) => {
    try {
      if (!verify) return readIdentity(headers) ?? unauthenticated(NOBODY);
      // The lists of orgs are not signed, so a service that verifies does not get them.
      return {
        ...(await verify(headers)),
        credentialType: undefined,
        stale: readIdentity(headers)?.stale ?? false,
      };
    } catch (error) {
      if (!(error instanceof IdentityError)) throw error;
      const { reason, message } = error;
      return reason === "KEYS_UNAVAILABLE"
        ? { status: 503, body: { code: "unavailable", message } }
        : unauthenticated(message);
    }
  };
}
