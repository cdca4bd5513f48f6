import type { Reason } from "./reasons.ts";
import { SESSION_SECRET_PREFIX } from "./secret-credential.ts";

export const SESSION_COOKIE = "postern_session";
export const DEVICE_COOKIE = "postern_device";

export interface PresentedCredential {
  readonly value: string;
  readonly inCookie: boolean;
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

/** The one credential in a request's Authorization and Cookie headers. */
export function presentedCredential(
  authorization: string,
  cookie: string,
): PresentedCredential | Reason {
  const token = bearerToken(authorization);
  const cookies = cookieValues(cookie, SESSION_COOKIE);
  const value = token ?? cookies[0];
  if (value === undefined) return "CREDENTIAL_MISSING";
  if (cookies.length > (token === undefined ? 1 : 0)) return "CREDENTIAL_AMBIGUOUS";
  const inCookie = token === undefined;
  return value.startsWith(SESSION_SECRET_PREFIX) === inCookie
    ? { value, inCookie }
    : "TOKEN_INVALID";
}
