import { create } from "@bufbuild/protobuf";
import { timestampFromDate, timestampFromMs } from "@bufbuild/protobuf/wkt";
import * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import { SECOND } from "../platform/settings.ts";
import type { Session } from "../schema/sessions.ts";

export function sessionMessage(session: Session): pb.Session {
  const idleEnd = session.lastSeenAt.getTime() + session.idleSeconds * SECOND;
  return create(pb.SessionSchema, {
    id: session.id,
    userId: session.userId,
    tenantId: session.tenantId ?? "",
    createdAt: timestampFromDate(session.createdAt),
    lastSeenAt: timestampFromDate(session.lastSeenAt),
    idleExpiresAt: timestampFromMs(Math.min(idleEnd, session.absoluteExpiresAt.getTime())),
    absoluteExpiresAt: timestampFromDate(session.absoluteExpiresAt),
  });
}
