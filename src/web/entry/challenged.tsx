import type { ReactNode } from "react";
import { ChallengeForm, type ChallengeProps } from "./challenge-form.tsx";
import { Frame } from "./frame.tsx";

/** The second step of a sign-in. */
export default function Challenged({
  tenant,
  onRestart,
  ...form
}: ChallengeProps & { tenant: string | undefined; onRestart: () => void }): ReactNode {
  return (
    <Frame
      title="Confirm that it is you"
      tenant={tenant}
      footer={
        <button type="button" className="quiet" onClick={onRestart}>
          Start again
        </button>
      }
    >
      <ChallengeForm {...form} />
    </Frame>
  );
}
