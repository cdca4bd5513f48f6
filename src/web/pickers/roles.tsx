import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { type Role, RoleService } from "../../gen/postern/org/v1/role_service_pb.ts";
import { allPages, call } from "../api.ts";
import { actionName, installation, roleName } from "../product.ts";
import { useViewer } from "../shell/viewer.ts";
import { Verbatim } from "../ui/fields.tsx";
import { Choice, Select, type Values } from "../ui/form.tsx";
import { Loaded } from "../ui/states.tsx";

export function useRoles(): UseQueryResult<Role[]> {
  return useQuery({
    queryKey: ["roles"],
    queryFn: () =>
      allPages(
        (paging) => call(RoleService.method.listRoles, paging),
        (page) => page.roles,
      ),
  });
}

/** The actions that the tenant's roles name, and the administrative ones that the viewer holds. */
export function useKnownActions(): string[] {
  const named = useRoles().data?.flatMap(({ actions }) => actions) ?? [];
  return [
    ...new Set([...Object.keys(installation.actions), ...named, ...useViewer().actionsAnywhere]),
  ].sort();
}

export function RoleSelect(): ReactNode {
  return (
    <Loaded query={useRoles()}>
      {(roles) => (
        <Select
          label="Role"
          name="role"
          required
          options={[
            ["", "Choose a role"],
            ...roles.map(({ name }) => [name, roleName(name)] as const),
          ]}
        />
      )}
    </Loaded>
  );
}

export function ActionChoices({
  legend,
  chosen = [],
}: {
  legend: string;
  chosen?: readonly string[];
}): ReactNode {
  return (
    <>
      <fieldset className="columns">
        <legend>{legend}</legend>
        {useKnownActions().map((action) => (
          <Choice
            key={action}
            label={actionName(action)}
            name="action"
            value={action}
            defaultChecked={chosen.includes(action)}
          />
        ))}
      </fieldset>
      {Object.keys(installation.actions).length === 0 && (
        <Verbatim
          label="Other actions"
          name="others"
          required={false}
          hint="Your services' own, such as report:export, with spaces between."
        />
      )}
    </>
  );
}

export function chosenActions(values: Values): string[] {
  return [
    ...new Set([...values.data.getAll("action").map(String), ...values("others").split(/[\s,]+/)]),
  ].filter(Boolean);
}
