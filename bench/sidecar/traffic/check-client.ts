import { type ClientHttp2Session, connect, constants } from "node:http2";
import { CHECK_PATH, ENVOY_TIMEOUT_MS } from "../checks.ts";

const HEADERS = {
  ":method": "POST",
  ":path": CHECK_PATH,
  "content-type": "application/grpc",
  te: "trailers",
};

export interface CheckClient {
  /** Takes a request with gRPC's framing, and gives the reply without. Undefined if the call failed. */
  check(request: Buffer): Promise<Buffer | undefined>;
  close(): void;
}

/** Calls as Envoy does: on one connection that it replaces if need be, and cancelling at its timeout. */
export function createCheckClient(url: string): CheckClient {
  let session: ClientHttp2Session | undefined;

  function connection(): ClientHttp2Session {
    // A connection's error reaches each of its checks too, and is counted there.
    if (session === undefined || session.closed || session.destroyed)
      session = connect(url, { maxSessionMemory: 256 }).on("error", () => {});
    return session;
  }

  return {
    check: (request) =>
      new Promise((resolve) => {
        const chunks: Buffer[] = [];
        const stream = connection().request(HEADERS);
        const timer = setTimeout(() => {
          resolve(undefined);
          stream.close(constants.NGHTTP2_CANCEL);
        }, ENVOY_TIMEOUT_MS);
        let succeeded = false;
        stream
          .on("data", (chunk: Buffer) => chunks.push(chunk))
          .on("trailers", (trailers) => {
            succeeded = trailers["grpc-status"] === "0";
          })
          .on("error", () => resolve(undefined))
          .on("close", () => {
            clearTimeout(timer);
            resolve(succeeded ? Buffer.concat(chunks).subarray(5) : undefined);
          })
          .end(request);
      }),
    close: () => session?.destroy(),
  };
}
