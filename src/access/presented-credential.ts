import { claimsToBeOurs } from "./access-token.ts";
import type { Reason } from "./reasons.ts";
import { SESSION_SECRET_PREFIX } from "./secret-credential.ts";

export const SESSION_COOKIE = "postern_session";
export const DEVICE_COOKIE = "postern_device";

/** A browser keeps one for the host, and one for each `--cookie-domain` that it has ever met. */
export const MAX_SESSION_COOKIES = 4;

export interface PresentedCredential {
  readonly value: string;
  readonly inCookie: boolean;
  /**
   * Set if the browser sent several session cookies, and then holds them all. The credential is the
   * only one whose session is alive. Two live ones are refused, since a neighbouring site can plant one.
   */
  readonly cookies: readonly string[] | undefined;
}

/** What follows `Bearer` in an Authorization header, or undefined under any other scheme. */
export function bearerToken(authorization: string): string | undefined {
  if (!authorization.startsWith("Bearer ") && !/^bearer /i.test(authorization)) return undefined;
  return authorization.slice(7).trim() || undefined;
}

/** A cookie's distinct values. A comma separates too, since proxies join Cookie lines with one. */
export function cookieValues(header: string, name: string): string[] {
  const values: string[] = [];
  if (header === "" || !header.includes(name)) return values;
  for (const pair of header.split(/[;,]/)) {
    const text = pair.trim();
    const value = text.startsWith(`${name}=`) ? text.slice(name.length + 1) : "";
    if (value !== "" && !values.includes(value)) values.push(value);
  }
  return values;
}

/** Whether an Authorization header holds a token of ours. Repeated headers arrive joined by commas. */
export function holdsOurToken(authorization: string): boolean {
  if (authorization === "") return false;
  return authorization.split(",").some((value) => {
    const token = bearerToken(value.trim()) ?? "";
    return token.startsWith("postern_") || claimsToBeOurs(token);
  });
}

/** The credential in a request's Authorization and Cookie headers. */
export function presentedCredential(
  authorization: string,
  cookie: string,
): PresentedCredential | Reason {
  const token = bearerToken(authorization);
  const cookies = cookieValues(cookie, SESSION_COOKIE);
  if (cookies.length === 0) {
    if (token === undefined) return "CREDENTIAL_MISSING";
    return token.startsWith(SESSION_SECRET_PREFIX)
      ? "TOKEN_INVALID"
      : { value: token, inCookie: false, cookies: undefined };
  }
  // Beside a cookie, a bearer token that is not ours is the application's own.
  if (holdsOurToken(authorization) || cookies.length > MAX_SESSION_COOKIES)
    return "CREDENTIAL_AMBIGUOUS";
  const ours = cookies.filter((value) => value.startsWith(SESSION_SECRET_PREFIX));
  const [value] = ours;
  if (value === undefined) return "TOKEN_INVALID";
  return { value, inCookie: true, cookies: ours.length > 1 ? ours : undefined };
}
