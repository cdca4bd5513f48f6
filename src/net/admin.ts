import { Registry } from "prom-client";

export interface Watched {
  isReady(): Promise<boolean>;
  /** In Prometheus's text format. Without it, /metrics is not served. */
  metrics?(): Promise<string>;
}

interface Reply {
  writeHead(status: number, headers?: Record<string, string>): { end(body: string): unknown };
}

export const PROBE_PATHS = ["/healthz", "/readyz"];

/** Answers /healthz while the process lives, /readyz and /metrics. */
export function adminListener({
  isReady,
  metrics,
}: Watched): (request: { url?: string | undefined }, response: Reply) => Promise<void> {
  return async ({ url = "" }, response) => {
    const [path = ""] = url.split("?", 1);
    if (path === "/metrics" && metrics) {
      const text = await metrics();
      response.writeHead(200, { "content-type": Registry.PROMETHEUS_CONTENT_TYPE }).end(text);
    } else if (PROBE_PATHS.includes(path)) {
      const ok = path === "/healthz" || (await isReady());
      response
        .writeHead(ok ? 200 : 503, { "cache-control": "no-store" })
        .end(ok ? "ok\n" : "not ready\n");
    } else response.writeHead(404).end("");
  };
}
