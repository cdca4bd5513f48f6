import { create, type MessageInitShape } from "@bufbuild/protobuf";
import { durationFromMs } from "@bufbuild/protobuf/wkt";
import * as pb from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { FOR_LEASES, queryAcrossTenants } from "../platform/db/pools.ts";
import { sharedPoll } from "../platform/db/shared-poll.ts";
import { mapEnum } from "../platform/enum-mapping.ts";
import type { Platform } from "../platform/platform.ts";
import type { ChangeKind } from "../schema/tables/change-feed.ts";
import { type RoleRow, roleSnapshot } from "./trees.ts";

/** A sidecar further behind than this drops its cache, so that every reply reaches the head. */
const MAX_CHANGES = 10_000;

/** How often to look again in case a wake-up was lost. A short lease shortens it. */
const POLL_MS = 250;

const changeKinds = mapEnum<ChangeKind, pb.ChangeKind>(pb.ChangeKind);

interface ChangeRow {
  readonly position: number;
  readonly kind: ChangeKind;
  readonly subjectId: string;
  /** What a change of the tree edited, and below it how that stands now. The latter is null once it is gone. */
  readonly orgId: string | null;
  readonly roleName: string | null;
  readonly org: { id: string; parentId: string; slug: string } | null;
  readonly role: RoleRow | null;
}

interface FeedRow {
  readonly epoch: string;
  readonly head: number;
  readonly prunedThrough: number;
  /** The newest, if there are too many. Oldest first. */
  readonly changes: ChangeRow[];
  readonly keys: { id: string; x: string; y: string }[];
}

/** `:oldest` gives, for each epoch, the oldest position that a waiting sidecar has applied. */
const READ_FEED = `
  select epoch, head::float8, pruned_through::float8 as "prunedThrough",
    (select coalesce(json_agg(c order by position), '[]') from (
      select position, kind, subject_id as "subjectId", org_id as "orgId", role as "roleName",
        (select json_build_object('id', id, 'parentId', coalesce(parent_id::text, ''), 'slug', slug)
          from orgs where id = changes.org_id and tenant_id = subject_id) as org,
        (select json_build_object('name', name, 'actions', actions)
          from roles where tenant_id = subject_id and name = changes.role) as role
      from changes where position > (:oldest::json ->> epoch::text)::bigint
      order by position desc limit ${MAX_CHANGES + 1}) c) as changes,
    (select coalesce(json_agg(k), '[]') from (select id, x, y from signing_keys) k) as keys
  from change_feed`;

function editOf(row: ChangeRow): MessageInitShape<typeof pb.ChangeSchema>["edit"] {
  const { org, orgId, role, roleName } = row;
  if (org !== null) return { case: "org", value: org };
  if (orgId !== null) return { case: "removedOrgId", value: orgId };
  if (role !== null) return { case: "role", value: roleSnapshot(role) };
  return roleName === null ? undefined : { case: "removedRole", value: roleName };
}

/** Everything after `applied`, without the settings. */
function replyAfter(feed: FeedRow, applied: pb.Cursor | undefined, lease: number): pb.SyncResponse {
  const position = Number(applied?.position);
  const cutAt = feed.changes.length > MAX_CHANGES ? feed.changes[0]?.position : undefined;
  const listable =
    applied?.epoch === feed.epoch &&
    position >= (cutAt ?? feed.prunedThrough) &&
    position <= feed.head;
  const changes = listable ? feed.changes.filter((change) => change.position > position) : [];
  return create(pb.SyncResponseSchema, {
    head: { epoch: feed.epoch, position: BigInt(feed.head) },
    lease: durationFromMs(lease),
    dropCache: !listable,
    changes: changes.map((change) => ({
      position: BigInt(change.position),
      kind: changeKinds.toProto(change.kind),
      subjectId: change.subjectId,
      edit: editOf(change),
    })),
    keySet:
      !listable || changes.some(({ kind }) => kind === "key") ? { keys: feed.keys } : undefined,
  });
}

export interface FeedWait {
  readonly applied: pb.Cursor | undefined;
  /** By `performance.now()`. With no change, the reply comes a little before this. */
  readonly deadline: number;
  readonly signal: AbortSignal | undefined;
}

function oldestPositions(waits: readonly FeedWait[]): string {
  const oldest = new Map<string, number>();
  for (const { applied } of waits) {
    if (applied === undefined) continue;
    const position = Number(applied.position);
    oldest.set(applied.epoch, Math.min(position, oldest.get(applied.epoch) ?? position));
  }
  return JSON.stringify(Object.fromEntries(oldest));
}

/**
 * Makes the function that gives the changes after a position, as soon as there are any. All the sidecars
 * of a server share each read, and a reply comes only from a read that began after it was asked for.
 * Several callers may get the same reply object, so they must not change it.
 */
export function createFeedReader(platform: Platform): (wait: FeedWait) => Promise<pb.SyncResponse> {
  const { settings, stopping, notifyListener } = platform;
  const everyMs = Math.min(POLL_MS, settings.lease / 10);
  let lastRead: { epoch: string; position: bigint } | undefined;

  const isBehind = ({ applied }: FeedWait): boolean =>
    applied === undefined ||
    applied.position !== lastRead?.position ||
    applied.epoch !== lastRead.epoch;
  const isOver = ({ deadline, signal }: FeedWait): boolean =>
    deadline - performance.now() < everyMs || Boolean(signal?.aborted || stopping?.aborted);

  return sharedPoll<FeedWait, pb.SyncResponse>({
    notifyListener,
    channel: "postern_changes",
    everyMs,
    isUrgent: (wait) => isBehind(wait) || wait.deadline <= performance.now(),
    async read(waits) {
      const [feed] = await queryAcrossTenants<FeedRow>(
        { platform },
        "sidecar",
        READ_FEED,
        {
          oldest: oldestPositions(waits),
        },
        FOR_LEASES,
      );
      if (feed === undefined) throw new Error("The change feed has no head.");
      lastRead = { epoch: feed.epoch, position: BigInt(feed.head) };
      // Sidecars mostly stand at the same position, and then share one reply.
      const replies = new Map<bigint | undefined, pb.SyncResponse>();
      return (wait) => {
        if (!isBehind(wait) && !isOver(wait)) return undefined;
        const position = wait.applied?.epoch === feed.epoch ? wait.applied.position : undefined;
        const reply = replies.get(position) ?? replyAfter(feed, wait.applied, settings.lease);
        replies.set(position, reply);
        return reply;
      };
    },
  });
}
