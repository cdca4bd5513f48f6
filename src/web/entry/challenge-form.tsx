import { create } from "@bufbuild/protobuf";
import { type ReactNode, useState } from "react";
import { type Challenge, FactorKind } from "../../gen/postern/api/v1/factor_pb.ts";
import {
  MfaService,
  type VerifyChallengeResponse,
  VerifyChallengeResponseSchema,
} from "../../gen/postern/identity/v1/mfa_service_pb.ts";
import { ProxyService } from "../../gen/postern/identity/v1/proxy_service_pb.ts";
import { call } from "../api.ts";
import { Password, Verbatim } from "../ui/fields.tsx";
import { Form, Select, type Values } from "../ui/form.tsx";
import { nameOfKind } from "./factor-names.ts";
import { signWithPasskey } from "./passkey.ts";

const FIELDS = new Map<
  FactorKind,
  "password" | "totpCode" | "emailCode" | "smsCode" | "backupCode"
>([
  [FactorKind.PASSWORD, "password"],
  [FactorKind.TOTP, "totpCode"],
  [FactorKind.EMAIL, "emailCode"],
  [FactorKind.SMS, "smsCode"],
  [FactorKind.BACKUP_CODE, "backupCode"],
]);

export function CodeField({ hint }: { hint: string }): ReactNode {
  return (
    <Verbatim
      label="Code"
      name="code"
      hint={hint}
      inputMode="numeric"
      autoComplete="one-time-code"
      autoFocus
    />
  );
}

export interface ChallengeProps {
  readonly challenge: Challenge;
  readonly onMet: (answer: VerifyChallengeResponse) => Promise<unknown>;
}

export function ChallengeForm({ challenge, onMet }: ChallengeProps): ReactNode {
  const { id: challengeId, methods } = challenge;
  const [chosen, setChosen] = useState(0);
  const [sentBy, setSentBy] = useState<FactorKind>();
  const { kind = FactorKind.UNSPECIFIED, destination = "" } = methods[chosen] ?? {};
  const field = FIELDS.get(kind);
  const sent = sentBy === kind;

  async function send(): Promise<string | undefined> {
    await call(MfaService.method.sendChallengeCode, { challengeId, kind });
    setSentBy(kind);
    return sent ? "A new code is on its way." : undefined;
  }

  async function verify(values: Values): Promise<unknown> {
    const value = field ? values("code") : await signWithPasskey(challenge);
    return onMet(
      await call(MfaService.method.verifyChallenge, {
        challengeId,
        proof: { case: field ?? "passkeyResponse", value },
      }),
    );
  }

  async function askProxy(): Promise<unknown> {
    const { session } = await call(ProxyService.method.stepUpByProxy, {});
    return onMet(create(VerifyChallengeResponseSchema, { session }));
  }

  if (kind === FactorKind.PROXY) return <Form submit="Continue" onSubmit={askProxy} />;
  return (
    <>
      {methods.length > 1 && (
        <Select
          label="With"
          value={chosen}
          options={methods.map((method, index) => [index, nameOfKind(method.kind)] as const)}
          onChange={({ target }) => setChosen(Number(target.value))}
        />
      )}
      {(!destination || sent) && (
        <Form key={kind} submit={field ? "Verify" : "Use your passkey"} onSubmit={verify}>
          {kind === FactorKind.PASSWORD && <Password name="code" autoFocus />}
          {kind === FactorKind.BACKUP_CODE && (
            <Verbatim label="Code" name="code" hint="Each backup code works once." autoFocus />
          )}
          {kind === FactorKind.TOTP && <CodeField hint="From your authenticator app." />}
          {sent && <CodeField hint={`We sent it to ${destination}.`} />}
        </Form>
      )}
      {destination && (
        <Form
          key={destination}
          secondary={sent}
          submit={sent ? "Send it again" : `Send a code to ${destination}`}
          onSubmit={send}
        />
      )}
    </>
  );
}
