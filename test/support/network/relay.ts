import http2 from "node:http2";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { connectToServer } from "../../../src/authz/server-client.ts";
import { SnapshotService } from "../../../src/gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { listen } from "../../../src/net/listen.ts";
import { bearer, connectTo } from "../api.ts";
import { ANY_PORT } from "../postern.ts";
import { SECRETS } from "../secrets.ts";

const RELEASED_METHODS = ["sync", "releaseLease", "getSnapshot", "reportAccess", "listSidecars"];

/**
 * Stands between a sidecar and the server. `relay.intercept[name]` gets the request and a function
 * that forwards it, and may delay, drop or change either direction. Each exchange on a FollowFeed
 * stream is counted and intercepted as "sync". With `released`, it offers only the RPCs of 0.1.0.
 */
export async function useRelay(postern, { released = false } = {}) {
  const server = connectTo(postern.server.apiUrl, bearer(SECRETS.sidecarToken));
  const streams = connectToServer(new URL(postern.server.grpcUrl), SECRETS.sidecarToken);
  const intercept = {};
  const calls = Object.fromEntries(SnapshotService.methods.map(({ localName }) => [localName, 0]));
  /** The ids of the credentials and of the tenants whose trees were asked for, in order. */
  const loaded = { credentials: [], trees: [] };

  function pass(name, request, forward) {
    calls[name] += 1;
    if (name === "getSnapshots") {
      loaded.credentials.push(...request.queries.map(({ credentialId }) => credentialId));
      loaded.trees.push(...request.treeTenantIds);
    } else if (name === "getSnapshot") {
      if (request.tokenId || request.secretHash) loaded.credentials.push(request.credentialId);
    }
    return intercept[name]
      ? intercept[name](request, (changed = request) => forward(changed))
      : forward(request);
  }

  async function* followFeed(requests, { signal }) {
    calls.followFeed += 1;
    const dialogue = streams.open(SnapshotService.method.followFeed);
    signal.addEventListener("abort", dialogue.close);
    for await (const { sync, hasSettings } of requests) {
      const forward = async (changed) =>
        (await dialogue.ask({ sync: changed, hasSettings }, 60_000)).sync;
      yield { sync: await pass("sync", sync, forward) };
    }
  }

  const handlers = (released ? RELEASED_METHODS : Object.keys(calls)).map((name) => [
    name,
    name === "followFeed"
      ? followFeed
      : (request, { signal }) => pass(name, request, (sent) => server[name](sent, { signal })),
  ]);
  const routes = (router) => router.service(SnapshotService, Object.fromEntries(handlers));
  const listening = await listen(http2.createServer(connectNodeAdapter({ routes })), ANY_PORT);
  postern.onStop(async () => {
    await listening.close(0);
    streams.close();
  });

  return {
    url: new URL(listening.url),
    intercept,
    calls,
    loaded,
    /** Keeps back the next reply that `picks` picks, until `release`. */
    holdNextReply(name, picks = (_reply) => true) {
      let holding = false;
      const answered = Promise.withResolvers();
      const released = Promise.withResolvers();
      intercept[name] = async (_, forward) => {
        const reply = await forward();
        if (holding || !picks(reply)) return reply;
        holding = true;
        delete intercept[name];
        answered.resolve(reply);
        await released.promise;
        return reply;
      };
      return { answered: answered.promise, release: released.resolve };
    },
  };
}
