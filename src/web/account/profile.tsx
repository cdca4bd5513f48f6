import { useQueryClient } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { IdentityService } from "../../gen/postern/identity/v1/identity_service_pb.ts";
import { call } from "../api.ts";
import { PasswordForm } from "../entry/change-password.tsx";
import { useViewer } from "../shell/viewer.ts";
import { Action } from "../ui/dialog.tsx";
import { AccountName, Email, Password } from "../ui/fields.tsx";
import { Field, Form, type Values } from "../ui/form.tsx";
import { Card, Facts, Page } from "../ui/page.tsx";

async function changeEmail(values: Values): Promise<string> {
  await call(IdentityService.method.changeEmail, {
    newEmail: values("new_email"),
    password: values("password"),
  });
  return `Open the link that we sent to ${values("new_email")}.`;
}

export default function Profile(): ReactNode {
  const { user, tenant, impersonatorId, session } = useViewer();
  const queries = useQueryClient();
  const selfOwned = user.managingTenantId === "" && impersonatorId === "" && !session.confined;

  async function rename(values: Values): Promise<string> {
    await call(IdentityService.method.updateProfile, {
      displayName: values("display_name"),
      updateMask: { paths: ["display_name"] },
    });
    await queries.invalidateQueries();
    return "Saved.";
  }

  return (
    <Page title="Profile">
      {selfOwned ? (
        <>
          <Card title="Name">
            <Form submit="Save" onSubmit={rename}>
              <Field
                label="Your name"
                name="display_name"
                autoComplete="name"
                defaultValue={user.displayName}
              />
            </Form>
          </Card>
          <Card
            title="Email"
            intro={user.email}
            actions={
              <Action
                label="Change email"
                title="Change your email"
                submit="Send a link"
                run={changeEmail}
              >
                <p>
                  Your present address works until you open the link that we send to the new one.
                </p>
                <AccountName login={user.login} />
                <Email label="New email" name="new_email" />
                <Password />
              </Action>
            }
          />
        </>
      ) : (
        <Card
          title="Details"
          intro={
            session.confined
              ? "To change your account, sign in with your own password or passkey."
              : user.managingTenantId && `An administrator of ${tenant?.name} can change these.`
          }
        >
          <Facts of={{ Name: user.displayName, Login: user.login, Email: user.email }} />
        </Card>
      )}
      {impersonatorId === "" && session.connectionId === "" && (
        <Card title="Password" intro="Changing it signs you out everywhere else.">
          <PasswordForm login={user.login} onChanged={async () => "Your password is changed."} />
        </Card>
      )}
    </Page>
  );
}
