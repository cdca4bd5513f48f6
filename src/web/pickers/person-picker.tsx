import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { UserService } from "../../gen/postern/identity/v1/user_service_pb.ts";
import { call } from "../api.ts";
import { type Option, Picker, type PickerProps } from "../ui/picker.tsx";
import { Failed } from "../ui/states.tsx";
import { useSettled } from "../ui/use-settled.ts";
import { useOrgs } from "./orgs.ts";

const SHOWN = 8;

async function find(orgIds: readonly string[], query: string): Promise<Option[]> {
  const pages = await Promise.all(
    orgIds.map((orgId) => call(UserService.method.listUsers, { orgId, query, pageSize: SHOWN })),
  );
  const users = new Map(pages.flatMap((page) => page.users).map((user) => [user.id, user]));
  return [...users.values()]
    .slice(0, SHOWN)
    .map(({ id, displayName, login }) => ({ id, name: displayName, note: login }));
}

/** Searches the people of every org where the viewer has `user:edit`. */
export function PersonPicker(picker: Partial<PickerProps>): ReactNode {
  const [search, setSearch] = useState("");
  const query = useSettled(search);
  const orgIds = useOrgs("user:edit").data?.tops.map(({ id }) => id);
  const { data, error } = useQuery({
    queryKey: ["people", orgIds, query],
    queryFn: () => find(orgIds ?? [], query),
    enabled: orgIds !== undefined,
  });
  return (
    <>
      <Picker
        label="Person"
        name="user_id"
        options={query === search ? data : undefined}
        onSearch={setSearch}
        {...picker}
      />
      {error && <Failed error={error} />}
    </>
  );
}
