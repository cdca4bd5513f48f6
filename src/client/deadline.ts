import { timestampMs } from "@bufbuild/protobuf/wkt";
import type { Session } from "../gen/postern/session/v1/session_service_pb.ts";

export const WARN_BEFORE_MS = 5 * 60_000;

export interface Deadline {
  /** Activity moves an idle deadline. Nothing moves an absolute one. */
  readonly kind: "idle" | "absolute";
  readonly at: number;
}

export function nearerDeadline({ idleExpiresAt, absoluteExpiresAt }: Session): Deadline {
  const idle = idleExpiresAt ? timestampMs(idleExpiresAt) : Infinity;
  const absolute = absoluteExpiresAt ? timestampMs(absoluteExpiresAt) : Infinity;
  return idle < absolute ? { kind: "idle", at: idle } : { kind: "absolute", at: absolute };
}
