import { type ReactNode, useState } from "react";
import { InvitationService } from "../../../gen/postern/identity/v1/invitation_service_pb.ts";
import { UserService } from "../../../gen/postern/identity/v1/user_service_pb.ts";
import { call } from "../../api.ts";
import { OrgPicker } from "../../pickers/org-picker.tsx";
import { RoleSelect } from "../../pickers/roles.tsx";
import { say } from "../../product.ts";
import { useViewer } from "../../shell/viewer.ts";
import { Action, Secret } from "../../ui/dialog.tsx";
import { Email, Verbatim } from "../../ui/fields.tsx";
import { Choice, Field, type Values } from "../../ui/form.tsx";

const place = (values: Values): { orgId: string; role: string } => ({
  orgId: values("org_id"),
  role: values("role"),
});

export function Invite(): ReactNode {
  async function invite(values: Values): Promise<string> {
    await call(InvitationService.method.createInvitation, {
      ...place(values),
      email: values("email"),
    });
    return `Invited ${values("email")}.`;
  }
  return (
    <Action primary label="Invite" title="Invite someone" submit="Send invitation" run={invite}>
      <Email hint="They join with an account of their own." />
      <OrgPicker action="user:add" />
      <RoleSelect />
    </Action>
  );
}

function AccountFields(): ReactNode {
  const [service, setService] = useState(false);
  return (
    <>
      <Field label="Name" name="display_name" />
      <Verbatim label="Username" name="login" />
      {!service && (
        <Email
          required={false}
          hint="Optional. With one, they are mailed a link to choose a password."
        />
      )}
      <OrgPicker action="user:add" />
      <RoleSelect />
      <Choice
        label="It is for a program, which will use API keys"
        name="service"
        onChange={({ target }) => setService(target.checked)}
      />
    </>
  );
}

export function AddPerson(): ReactNode {
  const { tenant } = useViewer();
  async function add(values: Values): Promise<ReactNode> {
    const account = {
      ...place(values),
      login: values("login"),
      displayName: values("display_name"),
    };
    const email = values("email").trim();
    if (values("service")) {
      await call(UserService.method.createServiceAccount, account);
      return `Added ${account.displayName}. Give it a key from its page.`;
    }
    const { user, temporaryPassword } = await call(UserService.method.createUser, {
      ...account,
      email,
      sendLink: email !== "",
    });
    if (temporaryPassword === "") return `Sent a link to ${email}.`;
    return (
      <>
        <p>
          They sign in as <strong>{user?.login}</strong> in the {say("tenant")}{" "}
          <strong>{tenant?.slug}</strong>, and then choose their own password.
        </p>
        <Secret label="Temporary password" value={temporaryPassword} />
      </>
    );
  }
  return (
    <Action label="Add account" title="Add a managed account" run={add}>
      <AccountFields />
    </Action>
  );
}
