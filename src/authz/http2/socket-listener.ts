import { EventEmitter } from "node:events";
import net, { type Server, type Socket } from "node:net";
import tls from "node:tls";
import { serverTls, type TlsFiles } from "../../net/tls.ts";
import { Connection, type ConnectionOptions } from "./connection.ts";
import { HANDSHAKE_MS, MAX_CONNECTIONS } from "./limits.ts";

/**
 * An HTTP/2 server that reads and writes frames on the socket itself. node:http2 builds a stream
 * object with its events for each request, which costs three times as much as the decision.
 */
export function createSocketListener(options: ConnectionOptions, files?: TlsFiles): Server {
  function accept(socket: Socket): void {
    const connection = new Connection(socket.setNoDelay(), options);
    // `listen` drains a server by closing its sessions, as it does for node:http2.
    const session = Object.assign(new EventEmitter(), { close: () => connection.drain() });
    socket.once("close", () => session.emit("close"));
    server.emit("session", session);
  }

  const server: Server = files
    ? tls.createServer(
        { ...serverTls(files), ALPNProtocols: ["h2"], handshakeTimeout: HANDSHAKE_MS },
        accept,
      )
    : net.createServer(accept);
  // Node leaves a socket open when its handshake times out.
  server.on("tlsClientError", (_, socket: Socket) => socket.destroy());
  server.maxConnections = MAX_CONNECTIONS;
  return server;
}
