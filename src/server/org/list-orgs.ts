import { NIL } from "uuid";
import type {
  ListOrgsRequest,
  Org as OrgMessage,
} from "../../gen/postern/org/v1/org_service_pb.ts";
import type { TenantTx } from "../platform/database.ts";
import { fetchPage } from "../platform/paging.ts";
import { Org } from "../schema/orgs.ts";
import { orgMessage } from "./messages.ts";

const REACHED_ORGS = `
  with recursive reached as (
    select org_id as id from memberships where tenant_id = :tenantId and user_id = :userId
    union
    select orgs.id from reached join orgs on orgs.parent_id = reached.id
    where orgs.tenant_id = :tenantId
  )
  select orgs.* from orgs join reached using (id)
  where tenant_id = :tenantId and id > :lastId order by id limit :limit`;

export async function listOrgs(
  tx: TenantTx,
  request: ListOrgsRequest,
): Promise<{ orgs: OrgMessage[]; nextPageToken: string }> {
  const { tenantId, caller } = tx;
  const { rows, nextPageToken } = await fetchPage(request, async (lastId = NIL, limit) => {
    const parameters = { tenantId, userId: caller.userId, lastId, limit };
    return (await tx.em.execute(REACHED_ORGS, parameters)).map((row) => tx.em.map(Org, row));
  });
  return { orgs: rows.map(orgMessage), nextPageToken };
}
