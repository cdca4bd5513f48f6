import { createCookieConnection } from "./cookie-connection.ts";
import { createServices, type Services } from "./services.ts";
import type { Connection, SessionOptions } from "./session-controls.ts";

export interface CookieClient extends Services, Connection {}

/** A client for a page on the API's own site, whose session is in an HttpOnly cookie. */
export function createCookieClient(options: SessionOptions): CookieClient {
  const connection = createCookieConnection(options);
  return { ...createServices(connection.transport), ...connection };
}
