import { type DescMethod, getOption } from "@bufbuild/protobuf";
import type { Interceptor, Transport } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { access } from "../gen/postern/api/v1/options_pb.ts";

/** Well above the 5 seconds for which a revocation may wait on a silent sidecar. */
const DEFAULT_TIMEOUT_MS = 30_000;

export interface ClientOptions {
  /** The API's URL, such as `https://id.example.com`. */
  readonly baseUrl: string | URL;
  /** For each call that sets none of its own. 30 seconds by default. */
  readonly timeoutMs?: number;
  readonly fetch?: typeof fetch;
}

/** One spelling for each server, since stores and locks are named after it. */
export function normaliseUrl(given: string | URL, option = "baseUrl"): string {
  const url = URL.canParse(String(given)) ? new URL(given) : undefined;
  if (url?.protocol !== "http:" && url?.protocol !== "https:")
    throw new TypeError(`${option} must be a URL that starts with http:// or https://.`);
  if (url.username || url.password || url.search || url.hash)
    throw new TypeError(`${option} must have no user name, password, query or fragment.`);
  return url.href.replace(/\/+$/, "");
}

export function isPublic(method: DescMethod): boolean {
  return getOption(method, access).who.case === "public";
}

/** The server refuses a cookie beside a bearer token, so only a cookie client lets cookies through. */
export function createTransport(
  options: ClientOptions,
  credentials: "include" | "omit",
  ...interceptors: Interceptor[]
): Transport {
  return createConnectTransport({
    baseUrl: normaliseUrl(options.baseUrl),
    defaultTimeoutMs: options.timeoutMs ?? DEFAULT_TIMEOUT_MS,
    interceptors,
    fetch: (input, init) => (options.fetch ?? fetch)(input, { ...init, credentials }),
  });
}
