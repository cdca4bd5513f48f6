import http2 from "node:http2";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { SnapshotService } from "../../src/gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { listen } from "../../src/net/listen.ts";
import { bearer, connectTo } from "./api.ts";
import { ANY_PORT } from "./postern.ts";
import { SECRETS } from "./secrets.ts";

/**
 * Stands between a sidecar and the server. `relay.intercept[name]` gets the request and a function
 * that forwards it, and may delay, drop or change either direction.
 */
export async function useRelay(postern) {
  const server = connectTo(postern.server.apiUrl, bearer(SECRETS.sidecarToken));
  const intercept = {};
  const calls = Object.fromEntries(SnapshotService.methods.map(({ localName }) => [localName, 0]));
  const handlers = Object.keys(calls).map((name) => [
    name,
    (request, { signal }) => {
      calls[name] += 1;
      const forward = (changed = request) => server[name](changed, { signal });
      return intercept[name] ? intercept[name](request, forward) : forward();
    },
  ]);
  const routes = (router) => router.service(SnapshotService, Object.fromEntries(handlers));
  const listening = await listen(http2.createServer(connectNodeAdapter({ routes })), ANY_PORT);
  postern.onStop(() => listening.close(0));

  return {
    url: new URL(listening.url),
    intercept,
    calls,
    /** Forwards the next call, and keeps its reply back until `release`. */
    holdNextReply(name) {
      const answered = Promise.withResolvers();
      const released = Promise.withResolvers();
      intercept[name] = async (_, forward) => {
        delete intercept[name];
        const reply = await forward();
        answered.resolve(reply);
        await released.promise;
        return reply;
      };
      return { answered: answered.promise, release: released.resolve };
    },
  };
}
