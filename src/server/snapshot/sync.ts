import { create } from "@bufbuild/protobuf";
import { durationMs } from "@bufbuild/protobuf/wkt";
import * as pb from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import type { Call } from "../platform/call.ts";
import { invalid } from "../platform/refusal.ts";
import { queueActivity } from "../session/activity.ts";
import { renewLease } from "./leases.ts";
import { readFeed } from "./read-feed.ts";

async function renewThenRead(call: Call, request: pb.SyncRequest): Promise<pb.SyncResponse> {
  const { platform, origin } = call;
  const wait = Math.min(request.wait ? durationMs(request.wait) : 0, platform.settings.lease / 2);
  const deadline = performance.now() + wait;
  queueActivity(platform, request.activeCredentialIds);

  // The lease commits before the feed is read. A revocation commits before it reads the leases.
  // So either it sees this lease and waits for it, or this reply carries its change.
  await renewLease(call, request);
  return readFeed(platform, { applied: request.applied, deadline, signal: origin.signal });
}

export async function sync(call: Call, request: pb.SyncRequest): Promise<pb.SyncResponse> {
  const { publicUrl, allowedOrigins } = call.platform.settings;
  const settings = create(pb.SidecarSettingsSchema, {
    allowedOrigins: [publicUrl, ...allowedOrigins],
    signInUrl: `${publicUrl}/sign-in`,
    admissionKey: call.platform.secrets.admissionKey,
  });
  return { ...(await renewThenRead(call, request)), settings };
}

/** Answers one request of the stream. */
export async function followFeed(
  call: Call,
  request: pb.FollowFeedRequest,
): Promise<{ sync: pb.SyncResponse }> {
  if (request.sync === undefined) throw invalid({ field: "sync", message: "is required" });
  return { sync: await (request.hasSettings ? renewThenRead : sync)(call, request.sync) };
}
