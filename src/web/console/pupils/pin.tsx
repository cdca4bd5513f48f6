import { type ReactNode, useCallback, useState } from "react";
import { PinService } from "../../../gen/postern/identity/v1/pin_service_pb.ts";
import type { Pupil } from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { call } from "../../api.ts";
import { useViewer } from "../../shell/viewer.ts";
import { Action, Secret } from "../../ui/dialog.tsx";
import { Form } from "../../ui/form.tsx";
import { Facts } from "../../ui/page.tsx";
import { Loaded } from "../../ui/states.tsx";
import { useLoad } from "../../ui/use-load.ts";
import { printCards } from "../classes/cards.tsx";

const { method } = PinService;

type Someone = Pick<Pupil, "id" | "name">;

/** A PIN that the viewer has just made. It stays out of the query cache. */
export function ShownPin({ pupil: { id, name } }: { pupil: Someone }): ReactNode {
  const { tenant } = useViewer();
  const [printed, setPrinted] = useState<ReactNode>();
  const query = useLoad(
    useCallback(() => call(method.revealPins, { pupils: { pupilIds: [id] } }), [id]),
  );
  return (
    <Loaded query={query}>
      {({ pins: [shown] }) => (
        <>
          <Facts
            of={{
              Pupil: <bdi>{name}</bdi>,
              School: tenant?.slug,
              Username: <bdi>{shown?.username}</bdi>,
            }}
          />
          <div className="short-secret">
            <Secret
              label="PIN"
              value={shown?.pin ?? ""}
              hint="You can print it for 10 minutes. After that, nobody can see it."
            />
          </div>
          {printed ?? (
            <Form
              secondary
              submit="Print this card"
              onSubmit={() => printCards({ pupilIds: [id] }, name).then(setPrinted)}
            />
          )}
        </>
      )}
    </Loaded>
  );
}

export function NewPin({ pupil }: { pupil: Someone }): ReactNode {
  async function issue(): Promise<ReactNode> {
    await call(method.issuePins, { pupils: { pupilIds: [pupil.id] } });
    return <ShownPin pupil={pupil} />;
  }
  if (useViewer().impersonatorId) return null;
  return (
    <Action
      label="New PIN"
      title={`A new PIN for ${pupil.name}`}
      submit="Make a new PIN"
      run={issue}
    >
      Their old card stops working, and they are signed out. If they were locked out, they can sign
      in again.
    </Action>
  );
}
