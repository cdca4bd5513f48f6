import type { User as UserMessage } from "../../gen/postern/api/v1/user_pb.ts";
import type { Session as SessionMessage } from "../../gen/postern/session/v1/session_service_pb.ts";
import { userMessage } from "../org/messages.ts";
import type { SignedInTx } from "../platform/database.ts";
import { Session } from "../schema/sessions.ts";
import { User } from "../schema/users.ts";
import { sessionMessage } from "./messages.ts";

export async function getCurrentSession({
  em,
  caller,
}: SignedInTx): Promise<{ session: SessionMessage; user: UserMessage }> {
  return {
    session: sessionMessage(await em.findOneOrFail(Session, caller.sessionId)),
    user: userMessage(await em.findOneOrFail(User, caller.userId)),
  };
}
