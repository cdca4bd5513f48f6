import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import { type Address, listen } from "../../net/listen.ts";
import { serverTls, type TlsFiles } from "../../net/tls.ts";
import type { RequestListener } from "./transport.ts";

export interface Listeners {
  readonly apiUrl: string;
  readonly grpcUrl: string;
  /** Requests that came earlier have waited for this. */
  serve(listener: RequestListener): void;
  close(graceMs: number): Promise<void>;
}

/** Two ports, because without TLS one port cannot offer both HTTP/1.1 and the HTTP/2 of gRPC. */
export async function openListeners(
  api: Address,
  grpc: Address,
  tls?: TlsFiles,
): Promise<Listeners> {
  const ready = Promise.withResolvers<RequestListener>();
  const handle: RequestListener = (request, response) =>
    void ready.promise.then((listener) => listener(request, response));
  // Browsers have no certificates, so the API cannot ask for one. Sidecars must not slip in that way.
  const handleApi: RequestListener = (request, response) => {
    if (
      tls?.ca &&
      request.url?.startsWith("/postern.snapshot.") &&
      !request.url.includes("/ListSidecars")
    )
      request.url = "/closed";
    handle(request, response);
  };
  const apiServer = tls
    ? https.createServer(serverTls({ ...tls, ca: undefined }), handleApi)
    : http.createServer(handle);
  const grpcServer = tls
    ? http2.createSecureServer(serverTls(tls), handle)
    : http2.createServer(handle);
  const http1 = await listen(apiServer, api);
  const h2c = await listen(grpcServer, grpc).catch(async (error: unknown) => {
    await http1.close(0);
    throw error;
  });
  return {
    apiUrl: http1.url,
    grpcUrl: h2c.url,
    serve: ready.resolve,
    async close(graceMs: number): Promise<void> {
      await Promise.all([http1.close(graceMs), h2c.close(graceMs)]);
    },
  };
}
