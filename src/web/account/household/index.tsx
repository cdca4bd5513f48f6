import type { ReactNode } from "react";
import { HouseholdService } from "../../../gen/postern/compliance/v1/household_service_pb.ts";
import { call } from "../../api.ts";
import { parameter } from "../../navigation.ts";
import { useViewer } from "../../shell/viewer.ts";
import { Action } from "../../ui/dialog.tsx";
import { Verbatim } from "../../ui/fields.tsx";
import { Field, type Values } from "../../ui/form.tsx";
import { Page } from "../../ui/page.tsx";
import { List, Named } from "../../ui/table.tsx";
import { ChildActions } from "./child-actions.tsx";
import { ChildBadge } from "./child-badge.tsx";

const { method } = HouseholdService;

async function add(values: Values): Promise<string> {
  await call(method.addChild, {
    tenant: values("tenant").trim().toLowerCase(),
    name: values("name"),
  });
  return "We have mailed you a notice. Follow its link to give your consent.";
}

export default function YourHousehold(): ReactNode {
  const { user, tenant } = useViewer();
  const addChild = (
    <Action primary label="Add a child" title="Add a child" submit="Add child" run={add}>
      <Field label="Child's name" name="name" maxLength={200} hint="A first name is enough." />
      <Verbatim
        label="School or service"
        name="tenant"
        defaultValue={parameter("tenant") || tenant?.slug}
        hint="Its short name."
      />
      <p>Unless you give consent within 14 days, the account is erased.</p>
    </Action>
  );
  return (
    <Page
      title="Your household"
      intro="Children whose accounts work only with a parent's consent."
      actions={user.managingTenantId === "" && addChild}
    >
      <div className="card">
        <List
          label="Your household"
          method={method.listHousehold}
          rows={(page) => page.children}
          empty="No child's account needs your consent."
          columns={{
            child: ({ name, username }) => <Named name={name} note={username} />,
            at: ({ tenantName, tenant: slug }) => <Named name={tenantName} note={slug} />,
            consent: (child) => <ChildBadge child={child} />,
            actions: (child) => <ChildActions child={child} />,
          }}
        />
      </div>
    </Page>
  );
}
