import type { ReactNode } from "react";
import { OAuthService } from "../../gen/postern/identity/v1/oauth_service_pb.ts";
import { call } from "../api.ts";
import { say } from "../product.ts";
import { Action } from "../ui/dialog.tsx";
import { Page } from "../ui/page.tsx";
import { Scopes } from "../ui/scopes.tsx";
import { List } from "../ui/table.tsx";
import { When } from "../ui/time.tsx";

const { method } = OAuthService;

export default function Authorizations(): ReactNode {
  return (
    <Page
      title="Authorised apps"
      intro={say("The applications that can use your account in this tenant.")}
    >
      <div className="card">
        <List
          label="Authorised apps"
          method={method.listAuthorizations}
          rows={({ authorizations }) => authorizations}
          empty="You have let no application in."
          columns={{
            application: ({ clientName }) => <bdi>{clientName}</bdi>,
            itMay: ({ scopes }) => <Scopes scopes={scopes} />,
            lastSignIn: ({ lastUsedAt }) => <When at={lastUsedAt} />,
            actions: ({ clientId, clientName }) => (
              <Action
                danger
                label="Revoke"
                title={`Revoke ${clientName}?`}
                run={() => call(method.revokeAuthorization, { clientId })}
              >
                Its access ends at once. It keeps whatever it has already read.
              </Action>
            ),
          }}
        />
      </div>
    </Page>
  );
}
