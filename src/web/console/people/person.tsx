import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { Link } from "wouter";
import { type User, UserKind } from "../../../gen/postern/api/v1/user_pb.ts";
import { UserService } from "../../../gen/postern/identity/v1/user_service_pb.ts";
import { TenantSessionService } from "../../../gen/postern/session/v1/tenant_session_service_pb.ts";
import { KeyList, NewKey } from "../../account/keys.tsx";
import { SESSION_COLUMNS } from "../../account/session-columns.tsx";
import { SignIns } from "../../account/sign-ins.tsx";
import { call } from "../../api.ts";
import { useOrgName } from "../../pickers/orgs.ts";
import { say } from "../../product.ts";
import { useViewer } from "../../shell/viewer.ts";
import { Action } from "../../ui/dialog.tsx";
import { Card, Facts, Page } from "../../ui/page.tsx";
import { Badge, Loaded } from "../../ui/states.tsx";
import { List, Table } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";
import { counted } from "../../ui/words.ts";
import { UserIdentities } from "../sso/user-identities.tsx";
import { GiveRole, RoleHeld, TakeRole } from "./memberships.tsx";
import { PersonActions } from "./person-actions.tsx";
import { kindOf, StateBadge } from "./person-link.tsx";

function Sessions({ user: { id: userId, displayName } }: { user: User }): ReactNode {
  async function end(sessionId?: string): Promise<string> {
    const { revokedCount } = await call(TenantSessionService.method.revokeUserSessions, {
      userId,
      sessionId,
    });
    return `Ended ${counted(revokedCount, "session")}.`;
  }
  return (
    <Card
      title="Sessions"
      actions={
        <Action
          danger
          label="End all"
          submit="End all sessions"
          title={`Sign ${displayName} out?`}
          run={() => end()}
        >
          {say("Each of their sessions in this tenant ends at once.")}
        </Action>
      }
    >
      <List
        label="Sessions"
        method={TenantSessionService.method.listUserSessions}
        input={{ userId }}
        rows={(page) => page.sessions}
        empty="Not signed in anywhere."
        columns={{
          ...SESSION_COLUMNS,
          actions: ({ id }) => (
            <Action
              danger
              label="End"
              submit="End session"
              title="End this session?"
              run={() => end(id)}
            >
              Its next request will be denied.
            </Action>
          ),
        }}
      />
    </Card>
  );
}

export function Person({ userId }: { userId: string }): ReactNode {
  const orgName = useOrgName();
  const ownSession = useViewer().impersonatorId === "";
  return (
    <>
      <Link href="/console/people" className="back">
        People
      </Link>
      <Loaded query={useQuery(UserService.method.getUser, { userId })}>
        {({ user, memberships, locked }) =>
          user && (
            <Page title={user.displayName} actions={<PersonActions user={user} locked={locked} />}>
              <div className="card">
                <Facts
                  of={{
                    State: (
                      <>
                        <StateBadge user={user} /> {locked && <Badge tone="warning">Locked</Badge>}
                      </>
                    ),
                    Login: user.login,
                    Email: user.email !== user.login && user.email,
                    Account: kindOf(user),
                    Created: <When at={user.createdAt} />,
                  }}
                />
              </div>
              <Card title="Roles" actions={<GiveRole user={user} />}>
                <Table
                  label="Roles"
                  rows={memberships}
                  context={undefined}
                  empty="No roles."
                  columns={{
                    role: (membership) => <RoleHeld membership={membership} />,
                    org: ({ orgId }) => <bdi>{orgName(orgId)}</bdi>,
                    actions: (membership) => <TakeRole user={user} membership={membership} />,
                  }}
                />
              </Card>
              <UserIdentities userId={user.id} />
              {user.kind === UserKind.PERSON && (
                <>
                  <Sessions user={user} />
                  <SignIns userId={userId} />
                </>
              )}
              {ownSession && (
                <Card
                  title="API keys"
                  actions={user.kind === UserKind.SERVICE && <NewKey serviceAccountId={userId} />}
                >
                  <KeyList userId={userId} />
                </Card>
              )}
            </Page>
          )
        }
      </Loaded>
    </>
  );
}
