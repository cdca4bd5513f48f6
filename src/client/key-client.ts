import { createServices, type Services } from "./services.ts";
import { type ClientOptions, createTransport } from "./transport.ts";

/** The server reads no longer token. Checked here because fetch would quote a bad one in its error. */
const KEY = /^[\x21-\x7e]{1,4096}$/;

export interface KeyClientOptions extends ClientOptions {
  /** An API key, or any other bearer token. It is sent as it is, and never refreshed. */
  readonly key: string;
}

export function createKeyClient(options: KeyClientOptions): Services {
  const key = typeof options.key === "string" ? options.key.trim() : "";
  if (!KEY.test(key))
    throw new TypeError("A key or token is 1 to 4,096 ASCII characters, with no space among them.");
  return createServices(
    createTransport(options, "omit", (next) => (request) => {
      request.header.set("authorization", `Bearer ${key}`);
      return next(request);
    }),
  );
}
