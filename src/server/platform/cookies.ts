import { SESSION_COOKIE } from "../../access/presented-credential.ts";
import type { Call } from "./call.ts";
import { Refusal } from "./refusal.ts";
import { SECOND } from "./settings.ts";

/** Without a lifetime the cookie ends with the browser. Only the session's goes to a parent domain. */
export function setCookie(call: Call, name: string, value: string, lifetimeMs?: number): void {
  const { cookieDomain, insecureCookies } = call.platform.settings;
  const attributes = [
    `${name}=${value}`,
    "Path=/",
    "HttpOnly",
    "SameSite=Lax",
    !insecureCookies && "Secure",
    name === SESSION_COOKIE && cookieDomain && `Domain=${cookieDomain}`,
    lifetimeMs !== undefined && `Max-Age=${Math.floor(lifetimeMs / SECOND)}`,
  ];
  call.effects.cookies.push(attributes.filter(Boolean).join("; "));
}

export function clearSessionCookie(call: Call): void {
  setCookie(call, SESSION_COOKIE, "", 0);
}

/** Another site must not sign a browser in to an account of that site's choosing. */
export function assertMaySetCookies({ platform, origin }: Call): void {
  if (!platform.isTrustedOrigin(origin.headers?.get("origin") ?? ""))
    throw new Refusal("ORIGIN_REFUSED");
}
