import type { RequestListener } from "./listeners.ts";

/** Routes a request to the first listener whose prefix its path starts with, or to `otherwise` if none matches. */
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
