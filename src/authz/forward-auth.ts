import http, { type IncomingMessage, type ServerResponse } from "node:http";
import https from "node:https";
import type { Server } from "node:net";
import { serverTls, type TlsFiles } from "../net/tls.ts";
import { type Check, type Decision, denial, type ProxiedRequest } from "./decision.ts";
import { denialFor } from "./denial.ts";
import { IDENTITY_HEADERS } from "./permit.ts";

type Original = Pick<ProxiedRequest, "method" | "scheme" | "host" | "path">;
type Proxy = "envoy" | "nginx" | "caddy" | "traefik";

/** Longer than Envoy's hour, or it would send a check on a connection that we are closing. */
const KEEP_ALIVE_MS = 75 * 60_000;

/**
 * Each proxy has its own endpoint, which reads only that proxy's headers. The client can send any of
 * the others, so falling back on them would let it choose the rule.
 */
function originalOf(
  proxy: Proxy,
  { method = "", url = "", headers }: IncomingMessage,
): Original | undefined {
  const header = (name: string): string => String(headers[name] ?? "");
  if (proxy === "envoy")
    return {
      method,
      scheme: header("x-forwarded-proto"),
      host: header("host"),
      path: url.slice("/envoy".length),
    };
  if (proxy === "nginx") {
    const [, scheme, host, path] =
      /^(https?):\/\/([^/]*)(\/.*)$/s.exec(header("x-original-url")) ?? [];
    return scheme && host && path
      ? { method: header("x-original-method"), scheme, host, path }
      : undefined;
  }
  return {
    method: header("x-forwarded-method"),
    scheme: header("x-forwarded-proto"),
    host: header("x-forwarded-host"),
    path: header("x-forwarded-uri"),
  };
}

function requestOf(original: Original, { headersDistinct }: IncomingMessage): ProxiedRequest {
  return {
    ...original,
    routeName: "",
    forgedHeaders: Object.keys(headersDistinct).filter((name) => /^x[-_]postern[-_]/.test(name)),
    header(name: string): string | undefined {
      // Proxies drop Upgrade on the way here. A WebSocket's other headers still show what it is.
      const values =
        headersDistinct[name] ??
        (name === "upgrade" ? headersDistinct["sec-websocket-key"] : undefined);
      return values?.join(name === "cookie" ? "; " : ",");
    },
    peerAddress: () => "",
  };
}

/** These proxies copy a fixed list of headers from the answer, so it names every one, empty or not. */
function allowHeaders(request: ProxiedRequest, { headers }: Decision): Record<string, string> {
  return {
    ...Object.fromEntries(IDENTITY_HEADERS.map((name) => [name, ""])),
    authorization: request.header("authorization") ?? "",
    cookie: request.header("cookie") ?? "",
    ...Object.fromEntries(headers),
  };
}

/** Envoy can remove by name, so it needs no empty values. */
function envoyAllowHeaders(
  { forgedHeaders }: ProxiedRequest,
  { headers }: Decision,
): Record<string, string> {
  const set = Object.fromEntries(headers.filter(([, value]) => value !== ""));
  const removed = [...forgedHeaders, ...headers.map(([name]) => name)].filter(
    (name) => !(name in set),
  );
  return { ...set, "x-envoy-auth-headers-to-remove": removed.join(",") };
}

export function createForwardAuthServer(
  check: Check,
  signInUrl: () => string,
  tls: TlsFiles | undefined,
): Server {
  async function answer(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const proxy = /^\/(?:(envoy)\/|(nginx|caddy|traefik)(?:\?|$))/
      .exec(incoming.url ?? "")
      ?.slice(1)
      .find(Boolean) as Proxy | undefined;
    if (proxy === undefined) {
      response.writeHead(404).end("The endpoints are /envoy/..., /nginx, /caddy and /traefik.\n");
      return;
    }
    const original = originalOf(proxy, incoming);
    const request = requestOf(original ?? { method: "", scheme: "", host: "", path: "" }, incoming);
    let decision = /^[A-Za-z-]+$/.test(request.method)
      ? await check(request, incoming.socket)
      : denial("INVALID_REQUEST");
    // Only Envoy can be told to remove a name that is not on its list.
    if (proxy !== "envoy" && request.forgedHeaders.some((name) => !IDENTITY_HEADERS.includes(name)))
      decision = denial("INVALID_REQUEST");
    if (decision.reason === undefined) {
      response
        .writeHead(200, (proxy === "envoy" ? envoyAllowHeaders : allowHeaders)(request, decision))
        .end();
      return;
    }
    const { status, headers, body } = denialFor(
      decision.reason,
      request,
      signInUrl(),
      "by status",
      decision.route,
    );
    // nginx passes on only 401 and 403. Its configuration turns a 401 with a Location into the redirect.
    const forNginx = status === 302 || status === 401 ? 401 : status >= 500 ? status : 403;
    response
      .writeHead(proxy === "nginx" ? forNginx : status, Object.fromEntries(headers))
      .end(body);
  }

  const listener = (incoming: IncomingMessage, response: ServerResponse): void => {
    incoming.resume();
    answer(incoming, response).catch(() => response.destroy());
  };
  const options = { keepAliveTimeout: KEEP_ALIVE_MS, maxHeaderSize: 96 * 1024 };
  return tls
    ? https.createServer({ ...options, ...serverTls(tls) }, listener)
    : http.createServer(options, listener);
}
