import { SessionService } from "../../gen/postern/session/v1/session_service_pb.ts";
import { asSelf, bind, withoutCaller } from "../platform/handlers.ts";
import { getCurrentSession } from "./current-session.ts";
import { signOut } from "./end-session.ts";
import { refresh } from "./refresh.ts";

export const sessionService = bind(SessionService, {
  refresh: withoutCaller(refresh),
  signOut: asSelf(signOut),
  getCurrentSession: asSelf(getCurrentSession),
});
