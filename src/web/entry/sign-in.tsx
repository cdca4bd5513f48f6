import { lazy, type ReactNode, Suspense, useState } from "react";
import { Link } from "wouter";
import type { Challenge } from "../../gen/postern/api/v1/factor_pb.ts";
import { IdentityService } from "../../gen/postern/identity/v1/identity_service_pb.ts";
import type { VerifyChallengeResponse } from "../../gen/postern/identity/v1/mfa_service_pb.ts";
import { call } from "../api.ts";
import {
  address,
  enter,
  parameter,
  returnToNext,
  returnToNextOr,
  step,
  stepUpAddress,
} from "../navigation.ts";
import { HAS_CHILDREN, isOn, SIGNS_UP, say } from "../product.ts";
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
  ["TENANT_SUSPENDED", say("You were signed out because your tenant is suspended.")],
  ["PASSWORD_CHANGE_REQUIRED", "Sign in to choose a new password."],
  ["SIGNED_OUT", "You are signed out."],
  ["PASSWORD_RESET", "Your password is changed. Sign in with the new one."],
  ["EMAIL_CHANGED", "Your address is changed. Sign in with the new one."],
]);

export function goOn({
  session,
  tenants,
  mustChangePassword,
  mustEnrollFactor,
}: Omit<VerifyChallengeResponse, "$typeName">): Promise<never> {
  if (mustChangePassword) return enter(step("/change-password"));
  if (mustEnrollFactor) return enter(stepUpAddress("SECOND_FACTOR_REQUIRED", parameter("next")));
  return !session?.tenantId && tenants.length > 1
    ? enter(step("/choose-tenant"))
    : session?.tenantId
      ? returnToNext()
      : returnToNextOr("/");
}

/** Leaves the page, unless there is a challenge to meet first. */
export async function signIn(
  login: string,
  password: string,
  tenant = "",
  rememberMe = false,
): Promise<Challenge> {
  const answer = await call(IdentityService.method.signIn, {
    login,
    password,
    tenant,
    rememberMe,
    useCookie: true,
  });
  return answer.challenge ?? goOn(answer);
}

/** Browsers make no passkey for a bare address. */
const HAS_HOST_NAME = !/^[\d.]+$|^\[/.test(location.hostname);

const ProxySignIn = lazy(() => import("./proxy.tsx"));
const SsoProviders = lazy(() => import("./sso-providers.tsx"));
const Challenged = lazy(() => import("./challenged.tsx"));

export function TenantField({ onChange }: { onChange?: (slug: string) => void }): ReactNode {
  return (
    <details open={parameter("tenant") !== ""}>
      <summary>My {isOn("schools") && "school or "}company gave me a username</summary>
      <Verbatim
        label={say("Tenant")}
        name="tenant"
        required={false}
        hint={`Its short name, such as ${isOn("schools") ? "greenwood" : "acme"}.`}
        defaultValue={parameter("tenant")}
        onBlur={({ target }) => onChange?.(target.value.trim().toLowerCase())}
      />
    </details>
  );
}

export function SignIn(): ReactNode {
  const [tenant, setTenant] = useState(parameter("tenant"));
  const why = WHY.get(parameter("reason"));
  const [challenge, setChallenge] = useState<Challenge>();
  const [remember, setRemember] = useState(false);
  const [login, setLogin] = useState("");
  const [proxyMode, setProxyMode] = useState(false);
  const submit = async (values: Values): Promise<void> =>
    setChallenge(await signIn(values("login"), values("password"), values("tenant"), remember));
  const byPasskey = async (): Promise<never> =>
    goOn(await (await import("./passkey.ts")).signInByPasskey(tenant, remember));
  if (challenge)
    return (
      <Challenged
        challenge={challenge}
        tenant={tenant}
        onMet={goOn}
        onRestart={() => setChallenge(undefined)}
      />
    );
  return (
    <Frame
      title="Sign in"
      tenant={tenant}
      footer={
        !proxyMode && (
          <>
            {SIGNS_UP && (
              <>
                New here? <Link href={step("/sign-up")}>Create an account</Link>
              </>
            )}
            {SIGNS_UP && HAS_CHILDREN && <br />}
            {HAS_CHILDREN && (
              <>
                {isOn("schools") ? "A pupil?" : "A child?"}{" "}
                <Link href={step("/pupil")}>Use your login card</Link>
              </>
            )}
          </>
        )
      }
    >
      {why && <Notice>{why}</Notice>}
      <Suspense>
        <ProxySignIn onProxyMode={setProxyMode} onChallenge={setChallenge} onSignedIn={goOn} />
      </Suspense>
      {!proxyMode && (
        <>
          <Form submit="Sign in" onSubmit={submit}>
            <Verbatim
              label="Email or username"
              name="login"
              autoComplete="username"
              autoFocus
              onChange={({ target }) => setLogin(target.value)}
            />
            <Password />
            <TenantField onChange={setTenant} />
            <div className="spread">
              <Choice
                label="Remember me"
                checked={remember}
                onChange={({ target }) => setRemember(target.checked)}
              />
              <Link href={address("/forgot", { tenant, next: parameter("next") })}>
                Forgot your password?
              </Link>
            </div>
          </Form>
          {(tenant || login.includes("@")) && (
            <Suspense>
              <SsoProviders tenant={tenant} login={login} rememberMe={remember} />
            </Suspense>
          )}
          {HAS_HOST_NAME && <Form secondary submit="Use a passkey" onSubmit={byPasskey} />}
        </>
      )}
    </Frame>
  );
}
