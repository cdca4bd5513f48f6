import type { SignInMethod } from "../identity/sign-in/continue-sign-in.ts";
import type { Call, Context } from "../platform/call.ts";
import { Refusal } from "../platform/refusal.ts";
import type { SsoConnection } from "../schema/tables/sso.ts";

/** What we ask of a provider, kept until it answers. The three random values are in base64url. */
export interface AuthRequest {
  /** OIDC's state, and SAML's RelayState. */
  readonly state: string;
  /** The answer must repeat it: as OIDC's nonce, or within the id of the SAML request. */
  readonly nonce: string;
  /** For PKCE. */
  readonly verifier: string;
  /** The person must authenticate anew. */
  readonly fresh: boolean;
}

export interface ProviderExchange {
  readonly connection: SsoConnection;
  readonly question: AuthRequest;
}

/** Whom a provider vouches for. Text that it did not give is empty. */
export interface Asserted {
  readonly issuer: string;
  readonly subject: string;
  readonly email: string;
  /** False only where the provider casts doubt on the address. */
  readonly emailVerified?: boolean | undefined;
  readonly name: string;
  readonly groups: readonly string[];
  /** When the person last authenticated there, in milliseconds since 1970. */
  readonly authenticatedAt?: number | undefined;
  /** For an answer that could be presented again: its id, and when it lapses, in milliseconds. */
  readonly once?: { readonly id: string; readonly expiresAt: number };
}

/** A method in which the browser goes to a provider. `answer` is the query or the form that it brings back. */
export interface Protocol
  extends SignInMethod<ProviderExchange & { readonly answer: URLSearchParams }, Asserted> {
  /** Where to send the browser. */
  begin(call: Call, exchange: ProviderExchange): Promise<string>;
}

/** The user is told only that it failed. `why` goes to the tenant's audit, so it must not quote a person's data. */
export class InvalidSsoResponse extends Refusal {
  constructor(why: string, reason: "SSO_FAILED" | "IDENTITY_NOT_LINKED" = "SSO_FAILED") {
    super(reason, { cause: why });
  }
}

export interface OurAddresses {
  /** OIDC's redirect address, or SAML's assertion consumer service. */
  readonly returnUrl: string;
  /** Also our SAML entity id. */
  readonly metadataUrl: string;
}

/** Each connection has its own, so that one provider's answer cannot pass for another's. */
export function ourAddresses(
  { platform }: Context,
  { id, protocol }: Pick<SsoConnection, "id" | "protocol">,
): OurAddresses {
  const base = `${platform.settings.publicUrl}/sso/${id}`;
  return {
    returnUrl: `${base}/${protocol === "saml" ? "acs" : "callback"}`,
    metadataUrl: `${base}/metadata`,
  };
}
