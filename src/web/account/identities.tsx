import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { type LinkedIdentity, SsoService } from "../../gen/postern/identity/v1/sso_service_pb.ts";
import { call } from "../api.ts";
import { leaveFor } from "../entry/sso-providers.tsx";
import { say } from "../product.ts";
import { Action } from "../ui/dialog.tsx";
import { Card, Page } from "../ui/page.tsx";
import { Loaded } from "../ui/states.tsx";
import { Named, Table } from "../ui/table.tsx";
import { When } from "../ui/time.tsx";

const { listMyIdentities, startIdentityLink, unlinkMyIdentity } = SsoService.method;

export function Identities({
  rows,
  unlink,
}: {
  rows: readonly LinkedIdentity[];
  unlink: (identityId: string) => Promise<unknown>;
}): ReactNode {
  return (
    <Table
      label="Linked sign-ins"
      rows={rows}
      context={undefined}
      empty="Nothing is linked."
      columns={{
        provider: ({ provider }) => <Named name={provider?.name} note={provider?.tenant} />,
        address: ({ email }) => email,
        lastUsed: ({ lastSignInAt }) => <When at={lastSignInAt} />,
        actions: ({ id, provider }) => (
          <Action danger label="Unlink" title={`Unlink ${provider?.name}?`} run={() => unlink(id)}>
            The sessions that came through it end.
          </Action>
        ),
      }}
    />
  );
}

export default function LinkedSignIns(): ReactNode {
  const query = useQuery(listMyIdentities, {});
  return (
    <Page
      title="Linked sign-ins"
      intro={say("A linked provider can sign you in to its own tenant, and to nothing else.")}
    >
      <Loaded query={query}>
        {({ identities, linkable }) => (
          <>
            <Card title="Linked">
              <Identities
                rows={identities}
                unlink={(identityId) => call(unlinkMyIdentity, { identityId })}
              />
            </Card>
            {linkable.map(({ connectionId, name, tenant }) => (
              <Card
                key={connectionId}
                title={name}
                intro={`A provider of ${tenant}.`}
                actions={
                  <Action
                    label="Link"
                    title={`Link ${name}?`}
                    run={() =>
                      call(startIdentityLink, { connectionId, next: location.pathname }).then(
                        leaveFor,
                      )
                    }
                  >
                    You will sign in there, and come back.
                  </Action>
                }
              />
            ))}
          </>
        )}
      </Loaded>
    </Page>
  );
}
