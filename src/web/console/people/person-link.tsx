import type { ReactNode } from "react";
import { Link } from "wouter";
import {
  type User,
  UserKind,
  UserState,
  UserStateSchema,
} from "../../../gen/postern/api/v1/user_pb.ts";
import { maySomewhere, useViewer } from "../../shell/viewer.ts";
import { Badge } from "../../ui/states.tsx";
import { Named } from "../../ui/table.tsx";
import { labelOf } from "../../ui/words.ts";

export function PersonLink({
  user,
}: {
  user: (Pick<User, "id" | "displayName"> & { login?: string }) | undefined;
}): ReactNode {
  const linked = maySomewhere("user:edit")(useViewer());
  return (
    user && (
      <Named
        name={
          linked ? (
            <Link href={`/console/people/${user.id}`}>{user.displayName}</Link>
          ) : (
            user.displayName
          )
        }
        note={user.login}
      />
    )
  );
}

export function StateBadge({ user: { state } }: { user: User }): ReactNode {
  const tone =
    state === UserState.ACTIVE ? "good" : state === UserState.SUSPENDED ? "danger" : "neutral";
  return <Badge tone={tone}>{labelOf(UserStateSchema, state)}</Badge>;
}

export function kindOf({ kind, managingTenantId }: User): string {
  if (kind !== UserKind.PERSON) return "Service account";
  return managingTenantId ? "Managed" : "Self-owned";
}
