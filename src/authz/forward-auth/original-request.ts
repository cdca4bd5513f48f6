import type { IncomingMessage } from "node:http";
import type { ProxiedRequest } from "../proxied-request.ts";

export type ProxyName = "envoy" | "nginx" | "caddy" | "traefik";
type Target = Pick<ProxiedRequest, "method" | "scheme" | "host" | "path">;

/**
 * Each proxy has its own endpoint, which reads only that proxy's headers. The client can send any of
 * the others, so falling back on them would let it choose the rule.
 */
function targetOf(proxy: ProxyName, { method = "", url = "", headers }: IncomingMessage): Target {
  const header = (name: string): string => String(headers[name] ?? "");
  if (proxy === "envoy")
    return {
      method,
      scheme: header("x-forwarded-proto"),
      host: header("host"),
      path: url.slice("/envoy".length),
    };
  if (proxy === "nginx") {
    const [, scheme = "", host = "", path = ""] =
      /^(https?):\/\/([^/]+)(\/.*)$/s.exec(header("x-original-url")) ?? [];
    return { method: path && header("x-original-method"), scheme, host, path };
  }
  return {
    method: header("x-forwarded-method"),
    // Traefik names a WebSocket's scheme ws or wss, and a browser's Origin names it http or https.
    scheme: header("x-forwarded-proto").replace(/^ws/, "http"),
    host: header("x-forwarded-host"),
    path: header("x-forwarded-uri"),
  };
}

/** The client's request, which a proxy describes in a request of its own. Its method is empty if the description is incomplete. */
export function originalRequest(proxy: ProxyName, incoming: IncomingMessage): ProxiedRequest {
  const { headersDistinct } = incoming;
  return {
    ...targetOf(proxy, incoming),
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
