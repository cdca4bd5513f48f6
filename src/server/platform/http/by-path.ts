import type { RequestListener } from "./listeners.ts";

/** Hands a request whose path starts with one of the prefixes to its listener, and any other to `otherwise`. */
export function byPath(
  listeners: Readonly<Record<string, RequestListener>>,
  otherwise: RequestListener,
): RequestListener {
  const prefixes = Object.entries(listeners);
  return (request, response) =>
    (prefixes.find(([prefix]) => request.url?.startsWith(prefix))?.[1] ?? otherwise)(
      request,
      response,
    );
}
