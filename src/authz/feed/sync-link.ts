import type { MessageInitShape } from "@bufbuild/protobuf";
import {
  type FollowFeedRequestSchema,
  type FollowFeedResponseSchema,
  SnapshotService,
  type SyncRequestSchema,
  type SyncResponse,
} from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import {
  type Dialogue,
  isPassing,
  isTimeout,
  OLD_SERVER_MS,
  type ServerClient,
} from "../server-client.ts";

/** A stream stays with one server. Opening a new one now and then spreads a fleet over new replicas. */
const STREAM_LIFE_MS = 5 * 60_000;

type Request = Omit<MessageInitShape<typeof SyncRequestSchema>, "$typeName">;

interface OpenStream {
  readonly dialogue: Dialogue<typeof FollowFeedRequestSchema, typeof FollowFeedResponseSchema>;
  readonly replaceAt: number;
  hasAnswered: boolean;
}

export interface SyncLink {
  /** One request at a time. */
  sync(request: Request, timeoutMs: number): Promise<SyncResponse>;
}

/**
 * Carries Sync over one long stream. Where a stream does not work, with a server of release 0.1.0 or
 * through a proxy that cannot carry one, it makes a call for each request.
 */
export function openSyncLink(server: ServerClient, signal: AbortSignal): SyncLink {
  const { followFeed, sync } = SnapshotService.method;
  let stream: OpenStream | undefined;
  let pollUntil = 0;
  signal.addEventListener("abort", () => stream?.dialogue.close());

  async function exchange(request: Request, timeoutMs: number): Promise<SyncResponse> {
    signal.throwIfAborted();
    if (performance.now() < pollUntil) return server.call(sync, request, timeoutMs, signal);
    if (stream === undefined || performance.now() > stream.replaceAt) {
      stream?.dialogue.close();
      const replaceAt = performance.now() + STREAM_LIFE_MS * (1 + Math.random());
      stream = { dialogue: server.open(followFeed), replaceAt, hasAnswered: false };
    }
    const { dialogue, hasAnswered } = stream;
    try {
      const reply = await dialogue.ask({ sync: request, hasSettings: hasAnswered }, timeoutMs);
      if (reply.sync === undefined) throw new Error("The server's reply is empty.");
      stream.hasAnswered = true;
      return reply.sync;
    } catch (error) {
      dialogue.close();
      stream = undefined;
      // A server that cannot be reached says nothing about streams.
      if (!hasAnswered && (isTimeout(error) || !isPassing(error)))
        pollUntil = performance.now() + OLD_SERVER_MS;
      else if (!hasAnswered) throw error;
      if (isTimeout(error)) throw error;
      // Servers end their streams when they stop, and proxies when they like. Neither is a fault.
      return exchange({ ...request, wait: undefined }, timeoutMs);
    }
  }

  return { sync: exchange };
}
