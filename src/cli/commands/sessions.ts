import { Command, Option } from "commander";
import { listAll } from "../../client/paging.ts";
import type { Services } from "../../client/services.ts";
import {
  EndReasonSchema,
  type Session,
  SessionSchema,
} from "../../gen/postern/session/v1/session_service_pb.ts";
import { SignedInUserSchema } from "../../gen/postern/session/v1/tenant_session_service_pb.ts";
import { findUserId, userOption } from "../remote/look-up.ts";
import { done, nameOf, type Output, table, timeOf } from "../remote/output.ts";
import { remoteCommand } from "../remote/remote-command.ts";

interface Flags {
  readonly user?: string;
  readonly ended?: boolean;
}

export function sessionsCommand(): Command {
  return new Command("sessions")
    .description("list and end sessions")
    .addCommand(
      remoteCommand(
        "list",
        "list a user's sessions",
        [userOption(), new Option("--ended", "also those that have ended")],
        list,
      ),
    )
    .addCommand(
      remoteCommand("who", "list who is signed in to the tenant", [], (api) =>
        table(
          SignedInUserSchema,
          listAll(api.tenantSessions.listSignedInUsers, ({ users }) => users),
          {
            LOGIN: ({ user }) => user?.login ?? "",
            SESSIONS: ({ sessionCount }) => String(sessionCount),
            "LAST SEEN": ({ lastSeenAt }) => timeOf(lastSeenAt),
            NAME: ({ user }) => user?.displayName ?? "",
          },
        ),
      ),
    )
    .addCommand(remoteCommand("revoke <id>", "end one session", [userOption()], revoke))
    .addCommand(
      remoteCommand(
        "revoke-all",
        "end a user's sessions in the tenant, or all your own but this one",
        [userOption()],
        async (api, _, { user }: Flags) =>
          ended(
            user === undefined
              ? await api.sessions.revokeSessions({})
              : await api.tenantSessions.revokeUserSessions({
                  userId: await findUserId(api, user),
                }),
          ),
      ),
    )
    .addCommand(
      remoteCommand(
        "sign-out-everyone",
        "end every session in the tenant but your own",
        [],
        async (api) => ended(await api.tenantSessions.signOutEveryone({})),
      ),
    );
}

function ended({ revokedCount }: { revokedCount: number }): Output {
  return {
    json: { revokedCount },
    lines: [`Ended ${revokedCount} ${revokedCount === 1 ? "session" : "sessions"}.`],
  };
}

async function list(
  api: Services,
  _: string[],
  { user, ended: includeEnded }: Flags,
): Promise<Output> {
  const userId = user === undefined ? undefined : await findUserId(api, user);
  const sessions = listAll<{ sessions: Session[]; nextPageToken: string }, Session>(
    (page) =>
      userId
        ? api.tenantSessions.listUserSessions({ ...page, includeEnded, userId })
        : api.sessions.listSessions({ ...page, includeEnded }),
    (page) => page.sessions,
  );
  return table(SessionSchema, sessions, {
    ID: ({ id }) => id,
    STATE: ({ current, endReason }) =>
      nameOf(EndReasonSchema, endReason) || (current ? "current" : "live"),
    "LAST SEEN": ({ lastSeenAt }) => timeOf(lastSeenAt),
    ADDRESS: ({ address }) => address,
    CLIENT: ({ client }) => [client?.browser, client?.operatingSystem].filter(Boolean).join(" on "),
  });
}

async function revoke(api: Services, [sessionId]: string[], { user }: Flags): Promise<Output> {
  // To the API an empty id means all of them, and an unset shell variable gives one.
  if (!sessionId) throw new Error("The session's id is empty. See: postern sessions list");
  if (user === undefined) await api.sessions.revokeSession({ sessionId });
  else
    await api.tenantSessions.revokeUserSessions({ userId: await findUserId(api, user), sessionId });
  return done(`The session ${sessionId} has ended.`);
}
