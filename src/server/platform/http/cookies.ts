import { cookieValues, SESSION_COOKIE } from "../../../access/presented-credential.ts";
import type { Context } from "../call.ts";
import { Refusal } from "../refusal.ts";
import { SECOND } from "../settings.ts";
import { isFromTrustedPage } from "./browser-origin.ts";

export const sessionCookiesOf = ({ metadata }: Context): string[] =>
  cookieValues(metadata.headers?.get("cookie") ?? "", SESSION_COOKIE);

/**
 * Sets a cookie, which lasts until the browser closes if no lifetime is given. Only the session cookie is set on the
 * operator's cookie domain.
 */
export function setCookie(call: Context, name: string, value: string, lifetimeMs?: number): void {
  const domain = name === SESSION_COOKIE ? call.platform.settings.cookieDomain : "";
  // A browser that sends several session cookies still has a host-only cookie from before the operator set the cookie
  // domain. That cookie is cleared here.
  if (domain !== "" && sessionCookiesOf(call).length > 1) addCookie(call, `${name}=`, "", 0);
  addCookie(call, `${name}=${value}`, domain, lifetimeMs);
}

function addCookie(call: Context, pair: string, domain: string, lifetimeMs?: number): void {
  const attributes = [
    pair,
    "Path=/",
    "HttpOnly",
    "SameSite=Lax",
    !call.platform.settings.insecureCookies && "Secure",
    domain && `Domain=${domain}`,
    lifetimeMs !== undefined && `Max-Age=${Math.floor(lifetimeMs / SECOND)}`,
  ];
  call.effects.cookies.push(attributes.filter(Boolean).join("; "));
}

export function clearSessionCookie(call: Context): void {
  setCookie(call, SESSION_COOKIE, "", 0);
}

/**
 * Refuses a call that does not come from a trusted page. Otherwise another site could sign a browser in to an account
 * of that site's choosing.
 */
export function assertMaySetCookies(call: Context): void {
  if (!isFromTrustedPage(call)) throw new Refusal("ORIGIN_REFUSED");
}
