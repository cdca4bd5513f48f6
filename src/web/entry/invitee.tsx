import type { ReactNode } from "react";
import { Email, NewPassword, Password } from "../ui/fields.tsx";
import { Field } from "../ui/form.tsx";
import { currentSession } from "./change-password.tsx";

export async function isSignedInAs(email: string): Promise<boolean> {
  const me = await currentSession().catch(() => undefined);
  return me?.user?.login === email && !me.user.managingTenantId;
}

/** What an invited person still has to give: nothing, their password, or enough for a new account. */
export function InviteeFields({
  email,
  hasAccount,
  signedIn,
}: {
  email: string;
  hasAccount: boolean;
  signedIn: boolean;
}): ReactNode {
  return (
    <>
      <Email autoComplete="username" readOnly value={email} />
      {hasAccount ? (
        !signedIn && <Password />
      ) : (
        <>
          <Field label="Your name" name="display_name" autoComplete="name" />
          <NewPassword label="Password" name="password" />
        </>
      )}
    </>
  );
}
