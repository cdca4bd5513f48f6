import type { Interceptor, Transport } from "@connectrpc/connect";
import { createServices, type Services } from "./services.ts";
import { type ClientOptions, createTransport } from "./transport.ts";

/** The server reads no longer token. Checked here because fetch would quote a bad one in its error. */
const KEY = /^[\x21-\x7e]{1,4096}$/;

export interface KeyClientOptions extends ClientOptions {
  /** An API key, or any other bearer token. It is sent as it is, and never refreshed. */
  readonly key: string;
}

function keyTransport(options: KeyClientOptions, ...more: Interceptor[]): Transport {
  const key = typeof options.key === "string" ? options.key.trim() : "";
  if (!KEY.test(key))
    throw new TypeError("A key or token is 1 to 4,096 ASCII characters, with no space among them.");
  return createTransport(options, "omit", withHeader("authorization", `Bearer ${key}`), ...more);
}

const withHeader =
  (name: string, value: string): Interceptor =>
  (next) =>
  (request) => {
    request.header.set(name, value);
    return next(request);
  };

export const createKeyClient = (options: KeyClientOptions): Services =>
  createServices(keyTransport(options));

export interface ManagementClientOptions extends ClientOptions {
  /** From `postern operator-tokens create management`. */
  readonly token: string;
}

/** Its own services make the calls that are about the whole installation, such as `tenants.createTenant`. */
export interface ManagementClient extends Services {
  /** Returns a client whose calls are confined to the tenant with this id or slug. */
  inTenant(tenant: string): Services;
}

/** A client for the vendor's back end. */
export function createManagementClient({
  token: key,
  ...options
}: ManagementClientOptions): ManagementClient {
  return {
    ...createKeyClient({ ...options, key }),
    inTenant(tenant) {
      if (typeof tenant !== "string" || !/^[\w-]{1,63}$/.test(tenant))
        throw new TypeError("inTenant needs a tenant's id or slug.");
      return createServices(
        keyTransport({ ...options, key }, withHeader("postern-tenant", tenant)),
      );
    },
  };
}
