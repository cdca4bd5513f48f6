import type { Platform } from "../../platform/platform.ts";
import type { RequestListener } from "../../platform/transport.ts";

/** Answers the paths under /sso/, to which providers send browsers back. */
export function serveSso(_platform: Platform): RequestListener {
  return (_request, response) => void response.writeHead(404).end();
}
