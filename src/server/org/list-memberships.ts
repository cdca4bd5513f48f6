import { NIL } from "uuid";
import type {
  ListMembershipsRequest,
  Membership as MembershipMessage,
} from "../../gen/postern/org/v1/org_service_pb.ts";
import type { TenantTx } from "../platform/database.ts";
import { fetchPage } from "../platform/paging.ts";
import { Membership } from "../schema/orgs.ts";
import { User } from "../schema/users.ts";
import { membershipMessage } from "./messages.ts";

export async function listMemberships(
  tx: TenantTx,
  request: ListMembershipsRequest,
): Promise<{ memberships: MembershipMessage[]; nextPageToken: string }> {
  const orgId = request.orgId || tx.tenantId;
  const { rows, nextPageToken } = await fetchPage(request, (lastId = NIL, limit) =>
    tx.em.find(Membership, { orgId, id: { $gt: lastId } }, { orderBy: { id: "asc" }, limit }),
  );
  const users = await tx.em.find(User, { id: rows.map(({ userId }) => userId) });
  const usersById = new Map(users.map((user) => [user.id, user]));
  const memberships = rows.map((row) => membershipMessage(row, usersById.get(row.userId)));
  return { memberships, nextPageToken };
}
