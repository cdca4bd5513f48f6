import { type ReactNode, useState } from "react";
import { UserState } from "../../../gen/postern/api/v1/user_pb.ts";
import { UserService } from "../../../gen/postern/identity/v1/user_service_pb.ts";
import { OrgPicker } from "../../pickers/org-picker.tsx";
import { useOrgs } from "../../pickers/orgs.ts";
import { Field, Select } from "../../ui/form.tsx";
import { Loaded } from "../../ui/states.tsx";
import { List } from "../../ui/table.tsx";
import { When } from "../../ui/time.tsx";
import { useSettled } from "../../ui/use-settled.ts";
import { kindOf, PersonLink, StateBadge } from "./person-link.tsx";

const STATES = [
  [UserState.UNSPECIFIED, "Any but archived"],
  [UserState.ACTIVE, "Active"],
  [UserState.INVITED, "Invited"],
  [UserState.SUSPENDED, "Suspended"],
  [UserState.ARCHIVED, "Archived"],
] as const;

export function Directory(): ReactNode {
  const [search, setSearch] = useState("");
  const [state, setState] = useState<UserState>(UserState.UNSPECIFIED);
  const [orgId, setOrgId] = useState<string>();
  const query = useSettled(search);
  return (
    <Loaded query={useOrgs("user:edit")}>
      {({ tops: [top] }) => (
        <div className="card stack">
          <search className="filters">
            <Field
              label="Search"
              type="search"
              required={false}
              maxLength={200}
              placeholder="Name, login or email"
              onChange={({ target }) => setSearch(target.value)}
            />
            <OrgPicker
              label="In org"
              action="user:edit"
              required={false}
              placeholder={top?.name}
              onPick={(org) => setOrgId(org?.id)}
            />
            <Select
              label="State"
              options={STATES}
              onChange={({ target }) => setState(Number(target.value) as UserState)}
            />
          </search>
          <List
            label="People"
            method={UserService.method.listUsers}
            input={{ orgId: orgId ?? top?.id, query, state }}
            rows={(page) => page.users}
            empty="Nobody matches."
            columns={{
              name: (user) => <PersonLink user={user} />,
              state: (user) => <StateBadge user={user} />,
              account: kindOf,
              created: ({ createdAt }) => <When at={createdAt} />,
            }}
          />
        </div>
      )}
    </Loaded>
  );
}
