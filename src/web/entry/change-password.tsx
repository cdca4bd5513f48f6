import type { ReactNode } from "react";
import { Link } from "wouter";
import { IdentityService } from "../../gen/postern/identity/v1/identity_service_pb.ts";
import {
  type GetCurrentSessionResponse,
  SessionService,
} from "../../gen/postern/session/v1/session_service_pb.ts";
import { call } from "../api.ts";
import { address, enter, isPupil, parameter, returnToNext, step } from "../navigation.ts";
import { AccountName, NewPassword, Password } from "../ui/fields.tsx";
import { Form } from "../ui/form.tsx";
import { Loaded } from "../ui/states.tsx";
import { useLoad } from "../ui/use-load.ts";
import { Frame } from "./frame.tsx";

export const currentSession = (): Promise<GetCurrentSessionResponse> =>
  call(SessionService.method.getCurrentSession, {});

/** For a page that asks for a password or a second factor. A pupil is sent to sign in with their card. */
export async function adultsSession(): Promise<GetCurrentSessionResponse> {
  const me = await currentSession();
  return isPupil(me)
    ? enter(address("/pupil", { next: parameter("next"), tenant: me.tenant?.slug }))
    : me;
}

export function PasswordForm({
  login,
  onChanged,
}: {
  login: string;
  onChanged: () => Promise<unknown>;
}): ReactNode {
  return (
    <Form
      submit="Change password"
      resets
      onSubmit={async (values) => {
        await call(IdentityService.method.changePassword, {
          currentPassword: values("current_password"),
          newPassword: values("new_password"),
        });
        return onChanged();
      }}
    >
      <AccountName login={login} />
      <Password label="Current password" name="current_password" />
      <NewPassword />
    </Form>
  );
}

export function ChangePassword(): ReactNode {
  const me = useLoad(adultsSession);
  return (
    <Frame
      title="Choose your own password"
      tenant={me.data?.tenant?.slug}
      footer={<Link href={step("/sign-in")}>Use another account</Link>}
    >
      <p className="muted">The one that you were given works only for this.</p>
      <Loaded query={me}>
        {({ user }) => <PasswordForm login={user?.login ?? ""} onChanged={returnToNext} />}
      </Loaded>
    </Frame>
  );
}
