import type {
  ListMembershipsRequest,
  Membership as MembershipMessage,
} from "../../../gen/postern/org/v1/org_service_pb.ts";
import { findPage } from "../../platform/db/paging.ts";
import type { CallerTx } from "../../platform/db/transactions.ts";
import { Membership } from "../../schema/tables/orgs.ts";
import { User } from "../../schema/tables/users.ts";
import { membershipMessage } from "../messages.ts";

export async function listMemberships(
  tx: CallerTx,
  request: ListMembershipsRequest,
): Promise<{ memberships: MembershipMessage[]; nextPageToken: string }> {
  const orgId = request.orgId || tx.tenantId;
  const { rows, nextPageToken } = await findPage(tx.em, Membership, { orgId }, "asc", request);
  const users = await tx.em.find(User, { id: rows.map(({ userId }) => userId) });
  const usersById = new Map(users.map((user) => [user.id, user]));
  const memberships = rows.map((row) => membershipMessage(row, usersById.get(row.userId)));
  return { memberships, nextPageToken };
}
