import type { ReactNode } from "react";
import { failureOf } from "../../client/errors.ts";
import { stopsSession } from "../../client/refusals.ts";
import { SessionService } from "../../gen/postern/session/v1/session_service_pb.ts";
import { call } from "../api.ts";
import { address, enter, parameter } from "../navigation.ts";
import { Form } from "../ui/form.tsx";
import { Frame } from "./frame.tsx";

async function signOut(): Promise<never> {
  await call(SessionService.method.signOut, {}).catch((error: unknown) => {
    // The session may be over already.
    if (!stopsSession(failureOf(error))) throw error;
  });
  return enter(address("/sign-in", { next: parameter("next"), reason: "SIGNED_OUT" }));
}

/** Applications link here. It waits for a press, so that no other site can sign a person out with a link. */
export default function SignOut(): ReactNode {
  return (
    <Frame title="Sign out" footer={<a href="/">Stay signed in</a>}>
      <p className="muted">Afterwards you can sign in again, with this account or another.</p>
      <Form submit="Sign out" onSubmit={signOut} />
    </Frame>
  );
}
