import { raw } from "@mikro-orm/postgresql";
import type * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import { findPage, type PageRequest } from "../platform/db/paging.ts";
import type { SignedInTx } from "../platform/db/transactions.ts";
import { after } from "../platform/time.ts";
import { Session } from "../schema/tables/sessions.ts";
import { IDLE_END } from "./credential-row.ts";
import { sessionMessage } from "./messages.ts";

export interface SessionPage {
  readonly sessions: pb.Session[];
  readonly nextPageToken: string;
}

/** When a session ended, or will unless it is used. */
export const SESSION_END = `least(ended_at, ${IDLE_END}, absolute_expires_at)`;

export function listSessions(
  tx: SignedInTx,
  request: pb.ListSessionsRequest,
): Promise<SessionPage> {
  return findSessions(tx, { userId: tx.caller.userId }, request);
}

export async function findSessions(
  { em, now, caller, platform }: SignedInTx,
  whose: { userId: string; tenantId?: string },
  request: PageRequest & { includeEnded: boolean },
): Promise<SessionPage> {
  const since = request.includeEnded ? after(now, -platform.settings.sessionHistory) : now;
  const where = {
    ...whose,
    [raw(SESSION_END)]: { $gt: since },
    ...(!request.includeEnded && { endedAt: null }),
  };
  const { rows, nextPageToken } = await findPage(em, Session, where, "desc", request);
  return {
    sessions: rows.map((row) => sessionMessage(row, now, caller.credentialId)),
    nextPageToken,
  };
}
