import type { ReactNode } from "react";
import { ComplianceService } from "../../gen/postern/compliance/v1/compliance_service_pb.ts";
import { call } from "../api.ts";
import { enter, linkToken } from "../navigation.ts";
import { Email, NewPassword, Password } from "../ui/fields.tsx";
import { Field, Form, type Values } from "../ui/form.tsx";
import { Frame } from "./frame.tsx";

const { method } = ComplianceService;

async function start(values: Values): Promise<string> {
  await call(method.startAccountRestore, {
    token: linkToken(),
    email: values("email"),
    password: values("password"),
    displayName: values("display_name"),
  });
  return `Open the link that we sent to ${values("email")}.`;
}

async function finish(values: Values): Promise<never> {
  await call(method.finishAccountRestore, { token: linkToken(), password: values("password") });
  return enter("/sign-in");
}

export default function Restore({ finishing }: { finishing?: boolean }): ReactNode {
  if (linkToken() === "")
    return (
      <Frame title="Your account is deleted">
        <p>
          We have mailed you a link. For 30 days it can restore the account's roles, with an address
          and a password that you choose.
        </p>
      </Frame>
    );
  return (
    <Frame title="Restore your account">
      {finishing ? (
        <Form submit="Restore" onSubmit={finish}>
          <Password autoFocus hint="The one that you have just chosen." />
        </Form>
      ) : (
        <Form submit="Send a link" onSubmit={start}>
          <p className="muted">Your old details were erased, so we need them anew.</p>
          <Field
            label="Your name"
            name="display_name"
            autoComplete="name"
            maxLength={200}
            autoFocus
          />
          <Email autoComplete="username" />
          <NewPassword name="password" />
        </Form>
      )}
    </Frame>
  );
}
