import type { ReactNode } from "react";
import { Link } from "wouter";
import { InvitationService } from "../../gen/postern/identity/v1/invitation_service_pb.ts";
import { InvitationCodeService } from "../../gen/postern/org/v1/invitation_code_service_pb.ts";
import { TenantState } from "../../gen/postern/org/v1/org_service_pb.ts";
import { TenantService } from "../../gen/postern/org/v1/tenant_service_pb.ts";
import { call } from "../api.ts";
import { isOn, MAKES_TENANTS, say } from "../product.ts";
import { switchTo, useMyTenants } from "../shell/switcher.tsx";
import { useViewer } from "../shell/viewer.ts";
import { Action } from "../ui/dialog.tsx";
import { Slug, Verbatim } from "../ui/fields.tsx";
import { Field, type Values } from "../ui/form.tsx";
import { Card, Page } from "../ui/page.tsx";
import { Badge, Loaded } from "../ui/states.tsx";
import { Named, Table } from "../ui/table.tsx";

async function create(values: Values): Promise<never> {
  const { tenant } = await call(TenantService.method.createTenant, {
    name: values("name"),
    slug: values("slug"),
  });
  return switchTo(tenant?.slug);
}

async function askToJoin(values: Values): Promise<string> {
  await call(InvitationService.method.requestToJoin, {
    tenant: values("tenant").trim().toLowerCase(),
    message: values("message"),
  });
  return "Your request is sent.";
}

async function redeem(values: Values): Promise<string> {
  const { tenant } = await call(InvitationCodeService.method.redeemInvitationCode, {
    code: values("code"),
  });
  return `You have a new role in ${tenant?.name}.`;
}

export default function Tenants(): ReactNode {
  const { user, tenant } = useViewer();
  const actions = (
    <>
      <Action label="Use a code" title="Use an invitation code" submit="Join" run={redeem}>
        <Verbatim label="Code" name="code" />
      </Action>
      {user.managingTenantId === "" && (
        <>
          <Action
            label="Ask to join"
            title={say("Ask to join a tenant")}
            submit="Send request"
            run={askToJoin}
          >
            <Slug name="tenant" hint={say("Someone in the tenant can tell you.")} />
            <Field
              label="Message"
              name="message"
              required={false}
              hint="Its administrators see this, with your name and address."
            />
          </Action>
          {MAKES_TENANTS && (
            <Action
              primary
              label={say("New tenant")}
              title={say("New tenant")}
              submit={say("Create tenant")}
              run={create}
            >
              <Field label="Name" name="name" />
              <Slug />
            </Action>
          )}
        </>
      )}
    </>
  );
  return (
    <Page
      title={say("Your tenants")}
      intro={`The ${isOn("schools") ? "schools and " : ""}companies that you belong to.`}
      actions={actions}
    >
      <div className="card">
        <Loaded query={useMyTenants()}>
          {(tenants) => (
            <Table
              label={say("Your tenants")}
              rows={tenants}
              context={undefined}
              empty={`You belong to none yet. Ask to join one${MAKES_TENANTS ? ", or make your own" : ""}.`}
              columns={{
                tenant: ({ name, slug }) => <Named name={name} note={slug} />,
                actions: ({ id, name, slug, state }) => {
                  if (id === tenant?.id) return <Badge tone="good">You are here</Badge>;
                  if (state !== TenantState.ACTIVE) return <Badge tone="danger">Suspended</Badge>;
                  return (
                    <Action label="Switch" title={`Switch to ${name}?`} run={() => switchTo(slug)}>
                      Every tab of this browser switches with you.
                    </Action>
                  );
                },
              }}
            />
          )}
        </Loaded>
      </div>
      {isOn("schools") && tenant === undefined && user.managingTenantId === "" && (
        <Card title="Here for a school?">
          <p>
            {MAKES_TENANTS && (
              <>
                If you teach,{" "}
                <Link href="/console/set-up">set up a school or your own classes</Link>.{" "}
              </>
            )}
            If you are a parent or guardian, <Link href="/account/children">find your child</Link>.
          </p>
        </Card>
      )}
    </Page>
  );
}
