import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import { IdentityService } from "../../gen/postern/identity/v1/identity_service_pb.ts";
import { call } from "../api.ts";
import { address, enter, parameter, returnToNext, step } from "../navigation.ts";
import { Password, Verbatim } from "../ui/fields.tsx";
import { Choice, Form, type Values } from "../ui/form.tsx";
import { Notice } from "../ui/states.tsx";
import { Frame } from "./frame.tsx";

/** Only these sentences are shown, so that an address cannot put words on the page. */
const WHY = new Map([
  ["SESSION_EXPIRED_IDLE", "You were signed out because your session went unused for too long."],
  ["SESSION_EXPIRED_ABSOLUTE", "You were signed out because your session reached its time limit."],
  ["SESSION_ENDED", "Your session was ended, by you or by an administrator."],
  ["TOKEN_INVALID", "Your session is no longer valid."],
  ["USER_INACTIVE", "You were signed out because your account is not active."],
  ["TENANT_SUSPENDED", "You were signed out because your tenant is suspended."],
  ["PASSWORD_CHANGE_REQUIRED", "Sign in to choose a new password."],
  ["SIGNED_OUT", "You are signed out."],
  ["PASSWORD_RESET", "Your password is changed. Sign in with the new one."],
  ["EMAIL_CHANGED", "Your address is changed. Sign in with the new one."],
]);

export async function signIn(
  login: string,
  password: string,
  tenant = "",
  rememberMe = false,
): Promise<never> {
  const request = { login, password, tenant, rememberMe, useCookie: true };
  const { session, tenants, mustChangePassword } = await call(
    IdentityService.method.signIn,
    request,
  );
  if (mustChangePassword) return enter(step("/change-password"));
  return !session?.tenantId && tenants.length > 1 ? enter(step("/choose-tenant")) : returnToNext();
}

export function TenantField({ onChange }: { onChange?: (slug: string) => void }): ReactNode {
  return (
    <details open={parameter("tenant") !== ""}>
      <summary>My school or company gave me a username</summary>
      <Verbatim
        label="Tenant"
        name="tenant"
        required={false}
        hint="Its short name, such as greenwood."
        defaultValue={parameter("tenant")}
        onBlur={({ target }) => onChange?.(target.value.trim().toLowerCase())}
      />
    </details>
  );
}

export function SignIn(): ReactNode {
  const [tenant, setTenant] = useState(parameter("tenant"));
  const why = WHY.get(parameter("reason"));
  const submit = (values: Values): Promise<never> =>
    signIn(values("login"), values("password"), values("tenant"), values("remember") !== "");
  return (
    <Frame
      title="Sign in"
      tenant={tenant}
      footer={
        <>
          New here? <Link href={step("/sign-up")}>Create an account</Link>
        </>
      }
    >
      {why && <Notice>{why}</Notice>}
      <Form submit="Sign in" onSubmit={submit}>
        <Verbatim label="Email or username" name="login" autoComplete="username" autoFocus />
        <Password />
        <TenantField onChange={setTenant} />
        <div className="spread">
          <Choice label="Remember me" name="remember" />
          <Link href={address("/forgot", { tenant, next: parameter("next") })}>
            Forgot your password?
          </Link>
        </div>
      </Form>
    </Frame>
  );
}
