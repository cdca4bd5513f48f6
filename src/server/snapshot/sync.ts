import { create } from "@bufbuild/protobuf";
import { durationFromMs, durationMs } from "@bufbuild/protobuf/wkt";
import { NIL } from "uuid";
import * as pb from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { batched } from "../platform/batched.ts";
import type { Call } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/database.ts";
import { mapEnum } from "../platform/enum-mapping.ts";
import type { Platform } from "../platform/platform.ts";
import type { ChangeKind } from "../schema/change-feed.ts";
import { recordActivity } from "../session/activity.ts";
import { renewLease } from "./leases.ts";

/** A sidecar further behind than this drops its cache, so that every reply reaches the head. */
const MAX_CHANGES = 10_000;

/** How often to look again in case a wake-up was lost. */
const POLL_MS = 250;

const changeKinds = mapEnum<ChangeKind, pb.ChangeKind>(pb.ChangeKind);

interface FeedRow {
  readonly epoch: string;
  readonly head: number;
  readonly listable: boolean;
  readonly changes: { position: number; kind: ChangeKind; subjectId: string }[];
  readonly keys: { id: string; x: string; y: string }[];
}

const READ_FEED = `
  select epoch, head::float8,
    epoch = :epoch and :position between pruned_through and head as listable,
    (select coalesce(json_agg(c), '[]') from (
      select position, kind, subject_id as "subjectId" from changes
      where position > :position order by position limit ${MAX_CHANGES + 1}) c) as changes,
    (select coalesce(json_agg(k), '[]') from (select id, x, y from signing_keys) k) as keys
  from change_feed`;

export async function sync(call: Call, request: pb.SyncRequest): Promise<pb.SyncResponse> {
  const { settings, wakeUps, stopping } = call.platform;
  const wait = Math.min(request.wait ? durationMs(request.wait) : 0, settings.lease / 2);
  const deadline = performance.now() + wait;

  // The lease commits before the feed is read. A revocation commits before it reads the leases.
  // So either it sees this lease and waits for it, or this reply carries its change.
  await renewLease(call, request);
  await recordActivity(call, request.activeCredentialIds, "lease");
  for (;;) {
    const wakeUp = wakeUps.watch("postern_changes");
    const reply = await readFeed(call.platform, request.applied);
    const left = deadline - performance.now();
    const nothingNew = !reply.dropCache && reply.changes.length === 0;
    if (!nothingNew || left <= 0 || call.origin.signal?.aborted || stopping?.aborted) return reply;
    await wakeUp(Math.min(left, POLL_MS));
  }
}

/** Sidecars mostly stand at the same position, and then share one read. */
const readFeed = batched(async (platform, cursors: (pb.Cursor | undefined)[]) => {
  const reads = new Map<string, Promise<pb.SyncResponse>>();
  return Promise.all(
    cursors.map((cursor) => {
      const key = `${cursor?.epoch} ${cursor?.position}`;
      const read = reads.get(key) ?? readFeedAfter(platform, cursor);
      reads.set(key, read);
      return read;
    }),
  );
});

async function readFeedAfter(platform: Platform, applied?: pb.Cursor): Promise<pb.SyncResponse> {
  const [feed] = await queryAcrossTenants<FeedRow>(platform, "lease", READ_FEED, {
    epoch: applied?.epoch || NIL,
    position: applied ? Number(applied.position) : Number.MAX_SAFE_INTEGER,
  });
  if (feed === undefined) throw new Error("The change feed has no head.");
  const dropCache = !feed.listable || feed.changes.length > MAX_CHANGES;
  const changes = dropCache ? [] : feed.changes;
  const { publicUrl, allowedOrigins } = platform.settings;
  return create(pb.SyncResponseSchema, {
    head: { epoch: feed.epoch, position: BigInt(feed.head) },
    lease: durationFromMs(platform.settings.lease),
    settings: {
      allowedOrigins: [publicUrl, ...allowedOrigins],
      signInUrl: `${publicUrl}/sign-in`,
      admissionKey: platform.secrets.admissionKey,
    },
    dropCache,
    changes: changes.map(({ position, kind, subjectId }) => ({
      position: BigInt(position),
      kind: changeKinds.toProto(kind),
      subjectId,
    })),
    keySet:
      dropCache || changes.some(({ kind }) => kind === "key") ? { keys: feed.keys } : undefined,
  });
}
