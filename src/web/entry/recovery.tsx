import type { ReactNode } from "react";
import { Link } from "wouter";
import { IdentityService } from "../../gen/postern/identity/v1/identity_service_pb.ts";
import { call } from "../api.ts";
import { address, enter, linkToken, parameter, step } from "../navigation.ts";
import { NewPassword, Password, Verbatim } from "../ui/fields.tsx";
import { Form, type Values } from "../ui/form.tsx";
import { Frame } from "./frame.tsx";
import { TenantField } from "./sign-in.tsx";

export function Forgot(): ReactNode {
  async function submit(values: Values): Promise<string> {
    await call(IdentityService.method.forgotPassword, {
      login: values("login"),
      tenant: values("tenant"),
      next: parameter("next"),
    });
    return "If that account has an email address, a link is on its way. If it has none, ask an administrator.";
  }
  return (
    <Frame
      title="Reset your password"
      footer={<Link href={step("/sign-in")}>Back to sign-in</Link>}
    >
      <Form submit="Send a link" onSubmit={submit}>
        <Verbatim label="Email or username" name="login" autoComplete="username" autoFocus />
        <TenantField />
      </Form>
    </Frame>
  );
}

export function Reset(): ReactNode {
  async function submit(values: Values): Promise<never> {
    const { tenant, next } = await call(IdentityService.method.resetPassword, {
      token: linkToken(),
      newPassword: values("new_password"),
    });
    return enter(address("/sign-in", { tenant, next, reason: "PASSWORD_RESET" }));
  }
  return (
    <Frame title="Choose a new password" footer={<Link href="/forgot">Ask for a new link</Link>}>
      <p className="muted">This signs you out everywhere, and revokes your API keys.</p>
      <Form submit="Set password" onSubmit={submit}>
        <NewPassword autoFocus />
      </Form>
    </Frame>
  );
}

export function ConfirmEmail(): ReactNode {
  async function submit(values: Values): Promise<never> {
    await call(IdentityService.method.confirmEmailChange, {
      token: linkToken(),
      password: values("password"),
    });
    return enter("/sign-in?reason=EMAIL_CHANGED");
  }
  return (
    <Frame
      title="Confirm your new address"
      footer={<Link href="/account">Back to your account</Link>}
    >
      <Form submit="Confirm" onSubmit={submit}>
        <Password autoFocus />
      </Form>
    </Frame>
  );
}
