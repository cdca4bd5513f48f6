import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import { IdentityService } from "../../gen/postern/identity/v1/identity_service_pb.ts";
import { call } from "../api.ts";
import { linkToken, parameter, setNext, step } from "../navigation.ts";
import { isOn, MAKES_TENANTS, SIGNS_UP, say } from "../product.ts";
import { Email, NewPassword, Password, Slug } from "../ui/fields.tsx";
import { Choice, Field, Form, type Values } from "../ui/form.tsx";
import { Frame } from "./frame.tsx";
import { signIn } from "./sign-in.tsx";

async function resend(email: string): Promise<string> {
  await call(IdentityService.method.resendVerification, { email });
  return "If that address is waiting to be verified, a new link is on its way.";
}

export function SignUp(): ReactNode {
  const [withTenant, setWithTenant] = useState(false);
  const [sentTo, setSentTo] = useState("");
  const footer = (
    <>
      Have an account? <Link href={step("/sign-in")}>Sign in</Link>
    </>
  );

  async function submit(values: Values): Promise<void> {
    await call(IdentityService.method.signUp, {
      email: values("email"),
      password: values("password"),
      displayName: values("display_name"),
      next: parameter("next"),
      tenant: withTenant ? { name: values("tenant.name"), slug: values("tenant.slug") } : undefined,
    });
    setSentTo(values("email"));
  }

  if (!SIGNS_UP)
    return (
      <Frame title="Create an account" footer={footer}>
        <p>
          You need an invitation to make an account here. If you have one, open the link in its
          email.
        </p>
      </Frame>
    );
  return sentTo ? (
    <Frame key="sent" title="Check your mail" footer={footer}>
      <p>
        We wrote to <strong>{sentTo}</strong>. Open the link in that message to go on.
      </p>
      <Form submit="Send it again" onSubmit={() => resend(sentTo)} />
    </Frame>
  ) : (
    <Frame title="Create an account" footer={footer}>
      <Form submit="Create account" onSubmit={submit}>
        <Field label="Your name" name="display_name" autoComplete="name" autoFocus />
        <Email autoComplete="username" />
        <NewPassword label="Password" name="password" />
        {MAKES_TENANTS && (
          <Choice
            label={say(`Also set up a tenant for my ${isOn("schools") ? "school or " : ""}company`)}
            onChange={({ target }) => setWithTenant(target.checked)}
          />
        )}
        {withTenant && (
          <>
            <Field label={say("Tenant name")} name="tenant.name" autoComplete="organization" />
            <Slug name="tenant.slug" />
          </>
        )}
      </Form>
    </Frame>
  );
}

export function Verify(): ReactNode {
  async function submit(values: Values): Promise<unknown> {
    const password = values("password");
    const { user, tenant, next } = await call(IdentityService.method.verifyEmail, {
      token: linkToken(),
      password,
    });
    setNext(next);
    return signIn(user?.login ?? "", password, tenant?.slug);
  }
  return (
    <Frame title="Verify your address" footer={<Link href="/sign-in">Sign in</Link>}>
      <p className="muted">Enter the password that you chose when you signed up.</p>
      <Form submit="Verify" onSubmit={submit}>
        <Password autoFocus />
      </Form>
      <details>
        <summary>I need a new link</summary>
        <Form submit="Send a new link" onSubmit={(values) => resend(values("email"))}>
          <Email autoComplete="email" />
        </Form>
      </details>
    </Frame>
  );
}
