import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import type { Server } from "node:net";
import type { connectNodeAdapter } from "@connectrpc/connect-node";
import { BEHIND_PROXY } from "../../../net/behind-proxy.ts";
import { type Address, listen } from "../../../net/listen.ts";
import { serverTls, type TlsFiles } from "../../../net/tls.ts";
import {
  closeSilentConnections,
  closeSilentSessions,
  FIRST_REQUEST_DEADLINE,
} from "./silent-connections.ts";

export type RequestListener = ReturnType<typeof connectNodeAdapter>;

const GRPC_OPTIONS = {
  // This is in megabytes. Above the default of 10, Node refuses new calls on a connection, and one large org tree that
  // is being sent can exceed that.
  maxSessionMemory: 128,
  // Over HTTP/2, Envoy sends each cookie as a header of its own.
  maxHeaderListPairs: 2000,
  settings: { maxHeaderListSize: 2 * BEHIND_PROXY.maxHeaderSize },
};
const KEEP_ALIVE_MS = 60_000;

export interface Listeners {
  readonly apiUrl: string;
  readonly grpcUrl: string;
  /** Starts handling requests. Requests that arrive before this is called wait until then. */
  serve(listener: RequestListener): void;
  close(graceMs: number): Promise<void>;
}

/**
 * Opens the API port and the gRPC port. There are two because, without TLS, one port cannot offer both HTTP/1.1 and the
 * HTTP/2 that gRPC needs.
 */
export async function openListeners(
  api: Address,
  grpc: Address,
  keepAliveTimeout: number,
  tls?: TlsFiles,
): Promise<Listeners> {
  const ready = Promise.withResolvers<RequestListener>();
  const handle: RequestListener = (request, response) =>
    void ready.promise.then((listener) => listener(request, response));
  // The API port cannot require client certificates, because browsers have none. When the gRPC port requires them, the
  // sidecars' RPCs are closed on the API port, so that nobody can avoid the certificate check there.
  const handleApi: RequestListener = (request, response) => {
    if (
      tls?.ca &&
      request.url?.startsWith("/postern.snapshot.") &&
      !request.url.includes("/ListSidecars")
    )
      request.url = "/closed";
    handle(request, response);
  };
  const apiOptions = { ...BEHIND_PROXY, keepAliveTimeout };
  const handshake = { handshakeTimeout: FIRST_REQUEST_DEADLINE };
  const apiServer = tls
    ? https.createServer(
        { ...apiOptions, ...handshake, ...serverTls({ ...tls, ca: undefined }) },
        handleApi,
      )
    : http.createServer(apiOptions, handle);
  const grpcServer: Server = tls
    ? http2.createSecureServer({ ...GRPC_OPTIONS, ...handshake, ...serverTls(tls) }, handle)
    : http2.createServer(GRPC_OPTIONS, handle);
  // Without TCP keep-alive, the stream of a sidecar whose machine has vanished would stay open for ever.
  grpcServer.on("connection", (socket) => socket.setKeepAlive(true, KEEP_ALIVE_MS));
  closeSilentConnections(apiServer, FIRST_REQUEST_DEADLINE);
  closeSilentSessions(grpcServer, FIRST_REQUEST_DEADLINE, keepAliveTimeout);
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

/** Ends a request whose body is overdue. Over HTTP/1.1, that closes its connection. */
export function cutOff(request: Parameters<RequestListener>[0]): void {
  if ("stream" in request) request.stream.close(http2.constants.NGHTTP2_CANCEL);
  else request.socket.destroy();
}
