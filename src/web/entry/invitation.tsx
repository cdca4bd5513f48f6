import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { Challenge } from "../../gen/postern/api/v1/factor_pb.ts";
import {
  InvitationService,
  type PreviewInvitationResponse,
} from "../../gen/postern/identity/v1/invitation_service_pb.ts";
import { SessionService } from "../../gen/postern/session/v1/session_service_pb.ts";
import { call } from "../api.ts";
import { address, linkToken, returnToNext } from "../navigation.ts";
import { roleName } from "../product.ts";
import { Form, type Values } from "../ui/form.tsx";
import { Loaded, Notice } from "../ui/states.tsx";
import { useLoad } from "../ui/use-load.ts";
import Challenged from "./challenged.tsx";
import { Frame } from "./frame.tsx";
import { asInvitee, type Invitee, InviteeFields, signInInvitee } from "./invitee.tsx";
import { signIn } from "./sign-in.tsx";

type Preview = PreviewInvitationResponse & Invitee;

async function preview(): Promise<Preview> {
  const invitation = await call(InvitationService.method.previewInvitation, { token: linkToken() });
  // Each way of accepting ends in `returnToNext`. The fragment must stay, because it holds the token.
  if (invitation.returnUrl)
    history.replaceState(
      null,
      "",
      address("/invitation", { next: invitation.returnUrl }) + location.hash,
    );
  return asInvitee(invitation);
}

async function acceptAndEnter({ tenant }: Preview): Promise<never> {
  await call(InvitationService.method.acceptInvitation, { token: linkToken() });
  await call(SessionService.method.switchTenant, { tenant: tenant?.slug });
  return returnToNext();
}

/** Leaves the page, unless there is a challenge to meet first. */
async function accept(invitation: Preview, values: Values): Promise<Challenge> {
  const { email, hasAccount, tenant } = invitation;
  const password = values("password");
  if (!hasAccount) {
    await call(InvitationService.method.signUpByInvitation, {
      token: linkToken(),
      password,
      displayName: values("display_name"),
    });
    return signIn(email, password, tenant?.slug);
  }
  const challenge = await signInInvitee(invitation, password);
  return challenge ?? acceptAndEnter(invitation);
}

export default function Invitation(): ReactNode {
  const query = useLoad(preview);
  const [challenge, setChallenge] = useState<Challenge>();
  const { data } = query;
  if (challenge && data)
    return (
      <Challenged
        challenge={challenge}
        tenant={data.tenant?.slug}
        onMet={() => acceptAndEnter(data)}
        onRestart={() => setChallenge(undefined)}
      />
    );
  return (
    <Frame
      title="You are invited"
      tenant={query.data?.tenant?.slug}
      footer={
        query.data?.hasAccount &&
        !query.data.byProxy && <Link href="/forgot">Forgot your password?</Link>
      }
    >
      <Loaded query={query}>
        {(invitation) =>
          invitation.signUpClosed ? (
            <Notice tone="warning">
              This address has no account, and new accounts cannot be made here. Ask support for
              one.
            </Notice>
          ) : (
            <Form
              submit="Accept invitation"
              onSubmit={(values) => accept(invitation, values).then(setChallenge)}
            >
              <p>
                {invitation.inviterName ? (
                  <>
                    <bdi>{invitation.inviterName}</bdi> invites you
                  </>
                ) : (
                  "You are invited"
                )}{" "}
                to{" "}
                <strong>
                  <bdi>{invitation.orgName}</bdi>
                </strong>
                , with the role {roleName(invitation.role)}.
              </p>
              <InviteeFields {...invitation} />
            </Form>
          )
        }
      </Loaded>
    </Frame>
  );
}
