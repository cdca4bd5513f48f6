/** The type keeps an assertion from passing as an access token, whatever its audience. */
export const ASSERTION_TYPE = "postern-assertion+jwt";

/** These stand for the session's active org and for the root. No slug or id can be spelled so. */
export const ROOT_ORG = "@root";
export const ACTIVE_ORG = "@active";
/** Stands for every org on which the caller holds a rule's action. */
export const ANY_ORG = "@any";

/** What an assertion says beyond the registered claims. What does not apply is left out. */
export interface AssertionClaims {
  readonly sub: string;
  /** The session or the API key. */
  readonly sid: string;
  readonly tid?: string | undefined;
  readonly org?: string | undefined;
  /** On that org, or else on the root. */
  readonly roles: readonly string[];
  readonly tier: string;
  /** A key's scopes, with spaces between. */
  readonly scope?: string | undefined;
  /** Who is acting as the user, as in RFC 8693: a member of staff, unless it says a parent. */
  readonly act?: { readonly sub: string; readonly parent?: true } | undefined;
}
