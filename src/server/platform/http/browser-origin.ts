import { hidesOwnOrigin, pagesOriginFor } from "../../../access/origins.ts";
import type { Context } from "../call.ts";

const originHeader = ({ metadata }: Context): string => metadata.headers?.get("origin") ?? "";

/** Whether a browser sent this call from one of our own pages, or from a page on an allowed origin. */
export function isFromTrustedPage(call: Context): boolean {
  const origin = originHeader(call);
  return (
    call.platform.isTrustedOrigin(origin) ||
    hidesOwnOrigin(origin, call.metadata.headers?.get("sec-fetch-site"))
  );
}

/**
 * Returns the base URL of our pages for the browser that made this call. Except on loopback, this is always the public
 * URL.
 */
export function pagesUrlOf(call: Context): string {
  const { settings, isTrustedOrigin } = call.platform;
  return pagesOriginFor(originHeader(call), settings.publicUrl, isTrustedOrigin);
}
