import type { ReactNode } from "react";
import { type Role, RoleService } from "../../gen/postern/org/v1/role_service_pb.ts";
import { call } from "../api.ts";
import { ActionChoices, chosenActions } from "../pickers/roles.tsx";
import { actionName, roleName } from "../product.ts";
import { mayOnRoot, maySomewhere, useViewer } from "../shell/viewer.ts";
import { Action } from "../ui/dialog.tsx";
import { Verbatim } from "../ui/fields.tsx";
import { Card, Page } from "../ui/page.tsx";
import { Badge } from "../ui/states.tsx";
import { List, Named } from "../ui/table.tsx";
import { Grants } from "./grants.tsx";

const { method } = RoleService;

function RoleActions({ role: { name, actions } }: { role: Role }): ReactNode {
  return (
    <>
      <Action
        label="Edit"
        title={`Edit ${roleName(name)}`}
        submit="Save"
        run={(values) =>
          call(method.updateRole, {
            name,
            actions: chosenActions(values),
            updateMask: { paths: ["actions"] },
          })
        }
      >
        <ActionChoices legend="It may do" chosen={actions} />
      </Action>
      <Action
        danger
        label="Delete"
        submit="Delete role"
        title={`Delete ${roleName(name)}?`}
        run={() => call(method.deleteRole, { name })}
      >
        Everyone who holds it loses it at once. This cannot be undone.
      </Action>
    </>
  );
}

export default function Roles(): ReactNode {
  const viewer = useViewer();
  const manages = mayOnRoot("role:manage")(viewer);
  const create = (
    <Action
      label="New role"
      title="New role"
      submit="Create role"
      run={(values) =>
        call(method.createRole, {
          name: values("name").trim().toLowerCase().replace(/\s+/g, "_"),
          actions: chosenActions(values),
        })
      }
    >
      <Verbatim label="Name" name="name" placeholder="Report reader" />
      <ActionChoices legend="It may do" />
    </Action>
  );
  return (
    <Page title="Roles and grants">
      <Card
        title="Roles"
        intro="A role is a set of actions, given to someone on an org."
        actions={manages && create}
      >
        <List
          label="Roles"
          method={method.listRoles}
          rows={(page) => page.roles}
          empty="No roles."
          columns={{
            role: ({ name, builtIn, vendor }) => (
              <Named name={roleName(name)} note={(builtIn || vendor) && "Built in"} />
            ),
            mayDo: ({ name, actions, assigns }) => (
              <span className="chips">
                {name === "account_admin" ? (
                  <Badge tone="warning">Everything</Badge>
                ) : (
                  actions.map((action) => <Badge key={action}>{actionName(action)}</Badge>)
                )}
                {assigns.length > 0 && <Badge>Appoints: {assigns.map(roleName).join(", ")}</Badge>}
              </span>
            ),
            actions: (role) =>
              manages && !role.builtIn && !role.vendor && <RoleActions role={role} />,
          }}
        />
      </Card>
      {maySomewhere("user:edit")(viewer) && <Grants />}
    </Page>
  );
}
