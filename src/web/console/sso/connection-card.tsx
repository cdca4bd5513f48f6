import type { ReactNode } from "react";
import {
  type GroupMapping,
  type SsoConnection,
  SsoService,
} from "../../../gen/postern/identity/v1/sso_service_pb.ts";
import { call } from "../../api.ts";
import { OrgPicker } from "../../pickers/org-picker.tsx";
import { useOrgName } from "../../pickers/orgs.ts";
import { RoleSelect } from "../../pickers/roles.tsx";
import { roleName, say } from "../../product.ts";
import { Action } from "../../ui/dialog.tsx";
import { Verbatim } from "../../ui/fields.tsx";
import { Card, Facts } from "../../ui/page.tsx";
import { Badge, Notice } from "../../ui/states.tsx";
import { Table } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";
import { EditConnection, kindName } from "./edit-connection.tsx";

const { updateSsoConnection, deleteSsoConnection } = SsoService.method;

export function ConnectionCard({ connection }: { connection: SsoConnection }): ReactNode {
  const { id: connectionId, name, enabled, groupMappings: mappings, refreshFailure } = connection;
  const orgName = useOrgName();
  const map = (wanted: Pick<GroupMapping, "group" | "orgId" | "role">[]): Promise<unknown> =>
    call(updateSsoConnection, {
      connectionId,
      groupMappings: wanted,
      updateMask: { paths: ["group_mappings"] },
    });
  const toggle = enabled ? "Disable" : "Enable";
  return (
    <Card
      title={name}
      intro={
        <>
          {kindName(connection)} {!enabled && <Badge tone="warning">Disabled</Badge>}
        </>
      }
      actions={
        <>
          <EditConnection connection={connection} />
          <Action
            label="Map a group"
            title="Give a group a role"
            submit="Save"
            run={(values) =>
              map([
                ...mappings,
                { group: values("group"), orgId: values("org_id"), role: values("role") },
              ])
            }
          >
            <Verbatim
              label="Group"
              name="group"
              required={false}
              hint="As the provider spells it. Leave it empty for everyone."
            />
            <OrgPicker required={false} hint={say("Leave it empty for the whole tenant.")} />
            <RoleSelect />
          </Action>
          <Action
            danger={enabled}
            label={toggle}
            title={`${toggle} ${name}?`}
            run={() =>
              call(updateSsoConnection, {
                connectionId,
                enabled: !enabled,
                updateMask: { paths: ["enabled"] },
              })
            }
          >
            {enabled
              ? "Everyone who came through it is signed out."
              : "It can then sign in anyone who is linked to it, or whom it finds by a verified address."}
          </Action>
          <Action
            danger
            label="Delete"
            title={`Delete ${name}?`}
            run={() => call(deleteSsoConnection, { connectionId })}
          >
            Everyone who came through it is signed out and unlinked. Their accounts and roles stay.
          </Action>
        </>
      }
    >
      {refreshFailure && (
        <Notice tone="warning">Its metadata could not be read again: {refreshFailure}</Notice>
      )}
      <Facts
        of={{
          Issuer: connection.issuer,
          [connection.saml ? "Assertion consumer service" : "Redirect address"]:
            connection.returnUrl,
          "Our metadata and entity ID": connection.ourMetadataUrl,
          Certificates: connection.certificateCount,
          Admits: connection.invitationOnly
            ? "By invitation only"
            : "Anyone whom the provider signs in",
          "Last sign-in": <When at={connection.lastSignInAt} />,
        }}
      />
      <Table
        label={`Groups of ${name}`}
        rows={mappings}
        context={undefined}
        empty="No group gives a role, so a newcomer has none."
        columns={{
          group: ({ group }) => group || "Everyone",
          org: ({ orgId }) => orgName(orgId),
          role: ({ role }) => roleName(role),
          actions: (row) => (
            <Action
              danger
              label="Remove"
              title="Remove this mapping?"
              run={() => map(mappings.filter((each) => each !== row))}
            >
              People lose the role at their next sign-in.
            </Action>
          ),
        }}
      />
    </Card>
  );
}
