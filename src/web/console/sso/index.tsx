import { useQuery } from "@connectrpc/connect-query";
import type { ReactNode } from "react";
import { SsoService } from "../../../gen/postern/identity/v1/sso_service_pb.ts";
import { call } from "../../api.ts";
import { HAS_CHILDREN, say } from "../../product.ts";
import { Action } from "../../ui/dialog.tsx";
import { Verbatim } from "../../ui/fields.tsx";
import { Card, Page } from "../../ui/page.tsx";
import { Badge, Empty, Loaded } from "../../ui/states.tsx";
import { List, Named } from "../../ui/table.tsx";
import { ConnectionCard } from "./connection-card.tsx";
import { NewConnection } from "./edit-connection.tsx";

const sso = SsoService.method;

function Domains(): ReactNode {
  return (
    <Card
      title="Domains"
      intro="An address at a verified domain leads to your providers, and can take up an invitation or a prepared account."
      actions={
        <Action
          label="Add a domain"
          title="Add a domain"
          submit="Add"
          run={(values) => call(sso.createSsoDomain, { domain: values("domain") })}
        >
          <Verbatim label="Domain" name="domain" />
        </Action>
      }
    >
      <List
        label="Domains"
        method={sso.listSsoDomains}
        rows={({ domains }) => domains}
        empty="No domains yet."
        columns={{
          domain: ({ domain }) => domain,
          proof: ({ verifiedAt, recordName, recordValue }) =>
            verifiedAt ? (
              <Badge tone="good">Verified</Badge>
            ) : (
              <Named name={`TXT ${recordName}`} note={recordValue} />
            ),
          actions: ({ id: domainId, domain, verifiedAt }) => (
            <>
              {!verifiedAt && (
                <Action
                  label="Verify"
                  title={`Verify ${domain}`}
                  run={() => call(sso.verifySsoDomain, { domainId })}
                >
                  Add the TXT record to the domain's DNS first.
                </Action>
              )}
              <Action
                danger
                label="Remove"
                title={`Remove ${domain}?`}
                run={() => call(sso.deleteSsoDomain, { domainId })}
              >
                People who are linked stay linked.
              </Action>
            </>
          ),
        }}
      />
    </Card>
  );
}

function Policy(): ReactNode {
  return (
    <Loaded query={useQuery(sso.getSsoPolicy, {})}>
      {({ required }) => (
        <Card
          title={required ? "Single sign-on is required" : "Single sign-on is optional"}
          intro={`${HAS_CHILDREN ? "Pupils' PINs and guardians are always exempt. " : ""}An owner can always use their own password or passkey, which raises an alert while it is required.`}
          actions={
            <Action
              danger
              label={required ? "Make it optional" : "Require it"}
              title={required ? "Make single sign-on optional?" : "Require single sign-on?"}
              run={() => call(sso.setSsoPolicy, { required: !required })}
            >
              {required
                ? "Passwords and passkeys will work again."
                : say("Everyone else who came in another way is signed out of this tenant.")}
            </Action>
          }
        />
      )}
    </Loaded>
  );
}

export default function SingleSignOn(): ReactNode {
  return (
    <Page
      title="Single sign-on"
      intro="Let people sign in with your own provider. Only an owner can change anything here."
      actions={<NewConnection />}
    >
      <Loaded query={useQuery(sso.listSsoConnections, {})}>
        {({ connections }) =>
          connections.length === 0 ? (
            <div className="card">
              <Empty>No connections yet.</Empty>
            </div>
          ) : (
            connections.map((each) => <ConnectionCard key={each.id} connection={each} />)
          )
        }
      </Loaded>
      <Domains />
      <Policy />
    </Page>
  );
}
