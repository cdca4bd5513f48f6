import { createRemoteJWKSet, errors, type JWTVerifyGetKey, jwtVerify } from "jose";
import { type Identity, IdentityError, type TierName } from "./identity.ts";
import { headerValue, type RequestHeaders } from "./identity-headers.ts";
import { normaliseUrl } from "./transport.ts";

/** All that Node accepts of a request's headers. Ours are under 1 kB. */
const MAX_LENGTH = 16_384;

/** A withdrawn key stops within the minute that the server allows, and its successor works at once. */
const KEY_CACHE = { cacheMaxAge: 60_000, cooldownDuration: 1000 };

const CLOCK_TOLERANCE_SECONDS = 5;

export interface AssertionVerifierOptions {
  /** The server's `--public-url`. */
  readonly issuer: string | URL;
  /** The route rule's `assertion`. */
  readonly audience: string;
  /** For a service that reaches the server by another address than the issuer's. */
  readonly jwksUrl?: string | URL;
  /** Milliseconds since 1970. `Date.now` by default. */
  readonly clock?: () => number;
}

export interface AssertedIdentity extends Identity {
  /** An API key's. Undefined for a session, which has every scope. */
  readonly scopes: readonly string[] | undefined;
}

/** Takes a request's headers or the assertion itself. Throws an `IdentityError`. */
export type AssertionVerifier = (from: RequestHeaders | string) => Promise<AssertedIdentity>;

interface Claims {
  readonly sub: string;
  readonly sid: string;
  readonly tid?: string;
  readonly org?: string;
  readonly roles: readonly string[];
  readonly tier: TierName;
  readonly scope?: string;
  readonly act?: { readonly sub: string; readonly parent?: boolean };
}

/** Make one and keep it: it caches the server's public keys. */
export function createAssertionVerifier(options: AssertionVerifierOptions): AssertionVerifier {
  const { audience, clock = () => Date.now() } = options;
  // Without an audience jose would accept an assertion that was made for any service.
  if (typeof audience !== "string" || audience === "")
    throw new TypeError("audience must be the route rule's `assertion`.");
  const issuer = normaliseUrl(options.issuer, "issuer");
  const keys = remoteKeys(new URL(options.jwksUrl ?? `${issuer}/.well-known/jwks.json`));

  return async (from) => {
    const assertion = typeof from === "string" ? from : headerValue(from, "x-postern-assertion");
    if (!assertion) {
      const message = "The request has no x-postern-assertion. Give its route rule an `assertion`.";
      throw new IdentityError("ASSERTION_MISSING", message);
    }
    if (assertion.length > MAX_LENGTH)
      throw new IdentityError("ASSERTION_INVALID", "The assertion is longer than 16 kB.");
    const { payload } = await jwtVerify<Claims>(assertion, keys, {
      algorithms: ["ES256"],
      typ: "postern-assertion+jwt",
      issuer: [issuer, `${issuer}/`],
      audience,
      requiredClaims: ["exp", "sub", "sid", "roles", "tier"],
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
      currentDate: new Date(clock()),
    }).catch(refuse);
    return {
      userId: payload.sub,
      credentialId: payload.sid,
      tenantId: payload.tid,
      orgId: payload.org,
      roles: payload.roles,
      tier: payload.tier,
      impersonatorId: payload.act?.parent ? undefined : payload.act?.sub,
      actingParentId: payload.act?.parent ? payload.act.sub : undefined,
      scopes: payload.scope?.split(" "),
    };
  };
}

function remoteKeys(url: URL): JWTVerifyGetKey {
  const find = createRemoteJWKSet(url, KEY_CACHE);
  return (header, token) =>
    find(header, token).catch((cause: unknown) => {
      if (
        cause instanceof errors.JWKSNoMatchingKey ||
        cause instanceof errors.JWKSMultipleMatchingKeys
      )
        throw cause;
      throw new IdentityError("KEYS_UNAVAILABLE", `Cannot load the keys at ${url}.`, { cause });
    });
}

function refuse(cause: unknown): never {
  if (cause instanceof IdentityError) throw cause;
  if (cause instanceof errors.JWTExpired)
    throw new IdentityError("ASSERTION_EXPIRED", "The assertion has expired.", { cause });
  const why = cause instanceof Error ? cause.message : String(cause);
  throw new IdentityError("ASSERTION_INVALID", `The assertion is not valid: ${why}.`, { cause });
}
