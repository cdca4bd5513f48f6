import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import { failureOf } from "../../client/errors.ts";
import {
  type Challenge,
  FactorKind,
  FactorKindSchema,
  Hold,
} from "../../gen/postern/api/v1/factor_pb.ts";
import { MfaService } from "../../gen/postern/identity/v1/mfa_service_pb.ts";
import { SsoService } from "../../gen/postern/identity/v1/sso_service_pb.ts";
import { call } from "../api.ts";
import { address, enter, parameter, returnToNext, step } from "../navigation.ts";
import { Form } from "../ui/form.tsx";
import { Loaded, Notice } from "../ui/states.tsx";
import { useLoad } from "../ui/use-load.ts";
import { ChallengeForm } from "./challenge-form.tsx";
import { adultsSession } from "./change-password.tsx";
import { BackupCodes, Enroll } from "./enroll.tsx";
import { Frame } from "./frame.tsx";
import { leaveFor } from "./sso-providers.tsx";

/** Within the 15 minutes that the server allows between a proof and an enrolment. */
const FRESH_SECONDS = 600;

interface Plan {
  readonly tenant: string | undefined;
  readonly why: string;
  /** With only the methods that would do. Without one, the user enrols. */
  readonly challenge?: Challenge;
  /** The user has no factor that would do, and must enrol one of these. */
  readonly enroll?: FactorKind[];
  /** The user is sent round the provider that opened the session, in place of a challenge. */
  readonly byProvider?: boolean;
  /** The user must enrol, which this session cannot do. */
  readonly confined?: boolean;
}

async function plan(): Promise<Plan> {
  const me = await adultsSession().catch((error: unknown) => {
    const { unauthenticated, reason } = failureOf(error);
    return unauthenticated
      ? enter(address("/sign-in", { next: parameter("next"), reason }))
      : Promise.reject(error);
  });
  if (me.impersonatorId && me.hold === Hold.READ_ONLY) return enter("/");
  const [{ challenge }, { available }] = await Promise.all([
    call(MfaService.method.startStepUp, {}),
    call(MfaService.method.listFactors, {}),
  ]);
  const tenant = me.tenant?.slug;
  const proofs = me.session?.proofs ?? [];
  const byProvider =
    Boolean(me.session?.connectionId) &&
    (proofs.some(({ kind }) => kind === FactorKind.SSO_MFA) ||
      challenge?.methods[0]?.kind === FactorKind.PASSWORD);
  if (me.hold === Hold.IN_DOUBT || me.hold === Hold.READ_ONLY || !challenge)
    return { tenant, challenge, byProvider, why: "Your session did something unusual." };

  const owed = me.hold === Hold.SECOND_FACTOR;
  const why = owed
    ? `${me.tenant?.name} requires a second factor.`
    : "What you asked for needs a recent proof.";
  const names = parameter("factors").toUpperCase().split(" ").filter(Boolean);
  const wouldDo = (kind: FactorKind): boolean =>
    names.length > 0
      ? names.includes(FactorKindSchema.value[kind]?.localName ?? "")
      : !owed || (kind !== FactorKind.PASSWORD && kind !== FactorKind.PROXY);
  const methods = challenge.methods.filter(({ kind }) => wouldDo(kind));
  // A route's step-up names Postern's own factors, which no provider can stand in for.
  if (methods.length > 0)
    return {
      tenant,
      why,
      byProvider: byProvider && names.length === 0,
      challenge: { ...challenge, methods },
    };
  if (me.session?.confined) return { tenant, why, confined: true };

  // The challenge's expiry is 5 minutes ahead on the server's clock, which the browser's may not match.
  const now = Number(challenge.expiresAt?.seconds) - 300;
  const fresh = proofs.some(
    ({ kind, provedAt }) =>
      (byProvider
        ? kind === FactorKind.SSO
        : challenge.methods.some((method) => method.kind === kind)) &&
      now - Number(provedAt?.seconds) < FRESH_SECONDS,
  );
  return {
    tenant,
    why: owed ? why : "What you asked for needs a second factor that you do not have yet.",
    enroll: available.filter(wouldDo),
    byProvider: byProvider && !fresh,
    challenge: fresh ? undefined : challenge,
  };
}

export default function StepUp(): ReactNode {
  const query = useLoad(plan);
  const enrolling = query.data && !query.data.challenge;
  const [codes, setCodes] = useState<string[]>();

  /** Someone whose only factor is lost would be shut out. */
  async function enrolled(): Promise<unknown> {
    const { factors } = await call(MfaService.method.listFactors, {});
    return factors.length > 1
      ? returnToNext()
      : setCodes((await call(MfaService.method.createBackupCodes, {})).codes);
  }

  if (codes)
    return (
      <Frame title="Your backup codes" tenant={query.data?.tenant}>
        <BackupCodes codes={codes} />
        <Form submit="I have kept them" onSubmit={returnToNext} />
      </Frame>
    );
  return (
    <Frame
      title={enrolling ? "Set up a second factor" : "Confirm that it is you"}
      tenant={query.data?.tenant}
      footer={
        <>
          <button type="button" className="quiet" onClick={() => query.refetch()}>
            Start again
          </button>{" "}
          <Link href={step("/sign-in")}>Use another account</Link>
        </>
      }
    >
      <Loaded query={query}>
        {({ why, challenge, enroll, byProvider, confined }) => (
          <>
            <p className="muted">{why}</p>
            {confined ? (
              <Notice>
                Your provider's session cannot change your account.{" "}
                <a href="/sign-in?next=/account/factors">Sign in with your password</a>, add a
                second factor, and come back.
              </Notice>
            ) : byProvider ? (
              <Form
                submit="Continue with your provider"
                onSubmit={() =>
                  call(SsoService.method.startSsoStepUp, {
                    next: enroll ? location.href : parameter("next"),
                  }).then(leaveFor)
                }
              />
            ) : challenge ? (
              <ChallengeForm
                key={challenge.id}
                challenge={challenge}
                onMet={enroll ? async () => query.refetch() : returnToNext}
              />
            ) : (
              <Enroll kinds={enroll ?? []} onDone={enrolled} />
            )}
          </>
        )}
      </Loaded>
    </Frame>
  );
}
