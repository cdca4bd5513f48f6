import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { durationFromMs, durationMs } from "@bufbuild/protobuf/wkt";
import { type ServiceError, status } from "@grpc/grpc-js";
import type { Logger } from "pino";
import {
  SnapshotService,
  type SyncResponse,
} from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { applyReply, type Replica } from "../replica.ts";
import type { ServerClient } from "../server-client.ts";
import { openSyncLink } from "./sync-link.ts";

const RETRY_MS = 100;
/** How long a Sync may take beyond the wait that it asked for. */
const SYNC_TIMEOUT_MS = 3000;
const RELEASE_TIMEOUT_MS = 1000;
/** The bound of SyncRequest.active_credential_ids. */
const MAX_REPORTED = 5000;

const NEW_EPOCH =
  "the database has failed over, crashed or been restored, so the cache was dropped; if it lost commits, run `postern after-restore`";
const NEVER_SYNCED =
  "cannot sync with the server; trying again. --server must name its gRPC port, which is 8081 by default";

export interface FeedFollower {
  /** Resolves when the first lease is held, and rejects if the server refuses the token. */
  readonly leased: Promise<void>;
  /** Stops answering from the cache, then gives the lease back. */
  stop(): Promise<void>;
}

/** Runs once a reply is applied, and holds back its acknowledgement. `leaseMs` is what is left of the lease before it. */
type BeforeAcknowledging = (reply: SyncResponse, leaseMs: number) => Promise<void>;

export function followFeed(
  replica: Replica,
  server: ServerClient,
  log: Logger,
  beforeAcknowledging?: BeforeAcknowledging,
): FeedFollower {
  const { lease, recent, activeCredentialIds } = replica;
  const leaseId = randomUUID();
  const leased = Promise.withResolvers<void>();
  const stopping = new AbortController();
  const link = openSyncLink(server, stopping.signal);

  async function syncOnce(): Promise<void> {
    // A third of what is left, so that one lost reply does not cost the lease.
    const wait = Math.floor(Math.min(Math.max(lease.remainingMs() / 3, 0), 10_000));
    const reported = activeCredentialIds.values().take(MAX_REPORTED).toArray();
    const request = {
      leaseId,
      name: hostname(),
      applied: recent.applied,
      wait: durationFromMs(wait),
      activeCredentialIds: reported,
    };
    const renew = lease.request();
    const reply = await link.sync(request, wait + SYNC_TIMEOUT_MS);
    applyReply(replica, reply);
    if (request.applied && request.applied.epoch !== recent.applied?.epoch) log.warn(NEW_EPOCH);
    const earlierLeaseMs = lease.remainingMs();
    renew(reply.lease ? durationMs(reply.lease) : 0);
    for (const id of reported) activeCredentialIds.delete(id);
    await beforeAcknowledging?.(reply, earlierLeaseMs);
  }

  async function follow(): Promise<void> {
    let failing = false;
    while (!stopping.signal.aborted) {
      try {
        await syncOnce();
        if (failing) log.info("following the server again");
        failing = false;
        if (lease.isHeld()) leased.resolve();
      } catch (error) {
        if (stopping.signal.aborted) return;
        const { code, message } = error as ServiceError;
        if (code === status.UNAUTHENTICATED) {
          leased.reject(new Error("The server refused the sidecar token. Check --token."));
        }
        const warning = recent.applied ? "cannot sync with the server; trying again" : NEVER_SYNCED;
        if (!failing) log.warn({ cause: message }, warning);
        failing = true;
        await sleep(RETRY_MS);
      }
    }
  }

  const following = follow();
  return {
    leased: leased.promise,
    async stop(): Promise<void> {
      stopping.abort();
      await following;
      lease.giveUp();
      await server
        .call(SnapshotService.method.releaseLease, { leaseId }, RELEASE_TIMEOUT_MS)
        .catch(() => log.warn("could not give the lease back; it will run out by itself"));
    },
  };
}
