import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { FactorKind } from "../../gen/postern/api/v1/factor_pb.ts";
import { type Factor, MfaService } from "../../gen/postern/identity/v1/mfa_service_pb.ts";
import { call } from "../api.ts";
import { BackupCodes, Enroll } from "../entry/enroll.tsx";
import { Action } from "../ui/dialog.tsx";
import { Choice, Field } from "../ui/form.tsx";
import { Card, Page } from "../ui/page.tsx";
import { Badge, Loaded } from "../ui/states.tsx";
import { Named, Table } from "../ui/table.tsx";
import { When } from "../ui/time.tsx";
import { counted } from "../ui/words.ts";

const { method } = MfaService;

async function makeBackupCodes(): Promise<ReactNode> {
  const { codes } = await call(method.createBackupCodes, {});
  return <BackupCodes codes={codes} />;
}

function FactorActions({
  factor: { id: factorId, name, preferred },
}: {
  factor: Factor;
}): ReactNode {
  return (
    <>
      <Action
        label="Edit"
        title={`Edit ${name}`}
        submit="Save"
        run={(values) =>
          call(method.updateFactor, {
            factorId,
            name: values("name"),
            preferred: values("preferred") !== "",
            updateMask: { paths: ["name", "preferred"] },
          })
        }
      >
        <Field label="Name" name="name" defaultValue={name} />
        <Choice label="Ask for this one first" name="preferred" defaultChecked={preferred} />
      </Action>
      <Action
        danger
        label="Remove"
        title={`Remove ${name}?`}
        run={() => call(method.deleteFactor, { factorId })}
      >
        You will no longer be able to sign in with it.
      </Action>
    </>
  );
}

export default function Factors(): ReactNode {
  const query = useQuery(method.listFactors, {});
  return (
    <Page title="Second factors" intro="With one of these, your password alone lets nobody in.">
      <Loaded query={query}>
        {({ factors, available }) => (
          <>
            <Card
              title="Your factors"
              actions={
                factors.length > 0 && (
                  <Action
                    label="Make backup codes"
                    title="New backup codes"
                    submit="Make codes"
                    run={makeBackupCodes}
                  >
                    They let you in if you lose your other factors. Any earlier codes stop working.
                  </Action>
                )
              }
            >
              <Table
                label="Your factors"
                rows={factors}
                context={undefined}
                empty="None yet."
                columns={{
                  factor: ({ name, kind, preferred, destination, codesLeft }) => (
                    <Named
                      name={
                        <>
                          {name} {preferred && <Badge tone="good">Asked first</Badge>}
                        </>
                      }
                      note={
                        kind === FactorKind.BACKUP_CODE
                          ? `${counted(codesLeft, "code")} left`
                          : destination
                      }
                    />
                  ),
                  added: ({ createdAt }) => <When at={createdAt} />,
                  lastUsed: ({ lastUsedAt }) => <When at={lastUsedAt} />,
                  actions: (factor) => <FactorActions factor={factor} />,
                }}
              />
            </Card>
            <Card
              title="Add a factor"
              intro="You can have several passkeys. A new app or phone replaces the old one."
            >
              <Enroll
                kinds={available}
                onDone={() => query.refetch().then(() => "It is set up.")}
              />
            </Card>
          </>
        )}
      </Loaded>
    </Page>
  );
}
