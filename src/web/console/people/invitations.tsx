import type { ReactNode } from "react";
import { InvitationService } from "../../../gen/postern/identity/v1/invitation_service_pb.ts";
import { call } from "../../api.ts";
import { OrgPicker } from "../../pickers/org-picker.tsx";
import { useOrgName } from "../../pickers/orgs.ts";
import { RoleSelect } from "../../pickers/roles.tsx";
import { roleName } from "../../product.ts";
import { Action } from "../../ui/dialog.tsx";
import { List, Named } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";

const { method } = InvitationService;

export function Invitations(): ReactNode {
  const orgName = useOrgName();
  return (
    <div className="card">
      <List
        label="Invitations"
        method={method.listInvitations}
        rows={(page) => page.invitations}
        empty="No open invitations."
        columns={{
          email: ({ email }) => email,
          role: ({ role, orgId }) => <Named name={roleName(role)} note={orgName(orgId)} />,
          expires: ({ expiresAt }) => <When at={expiresAt} />,
          actions: ({ id: invitationId, email }) => (
            <>
              <Action
                label="Resend"
                title={`Resend to ${email}?`}
                run={() =>
                  call(method.resendInvitation, { invitationId }).then(
                    () => "A new link is on its way.",
                  )
                }
              >
                The earlier link stops working.
              </Action>
              <Action
                danger
                label="Withdraw"
                title={`Withdraw the invitation of ${email}?`}
                run={() => call(method.withdrawInvitation, { invitationId })}
              >
                Its link stops working.
              </Action>
            </>
          ),
        }}
      />
    </div>
  );
}

export function JoinRequests(): ReactNode {
  const orgName = useOrgName();
  return (
    <div className="card">
      <List
        label="Join requests"
        method={method.listJoinRequests}
        rows={(page) => page.joinRequests}
        empty="Nobody is waiting to join."
        columns={{
          person: ({ displayName, email }) => <Named name={displayName} note={email} />,
          message: ({ message }) => <bdi>{message}</bdi>,
          asked: ({ createdAt }) => <When at={createdAt} />,
          actions: ({ id: joinRequestId, displayName, orgId }) => (
            <>
              <Action
                label="Approve"
                title={`Let ${displayName} join`}
                run={(values) =>
                  call(method.approveJoinRequest, {
                    joinRequestId,
                    orgId: values("org_id"),
                    role: values("role"),
                  })
                }
              >
                <OrgPicker action="user:add" initial={{ id: orgId, name: orgName(orgId) }} />
                <RoleSelect />
              </Action>
              <Action
                danger
                label="Decline"
                title={`Decline ${displayName}?`}
                run={() => call(method.declineJoinRequest, { joinRequestId })}
              >
                They can ask again.
              </Action>
            </>
          ),
        }}
      />
    </div>
  );
}
