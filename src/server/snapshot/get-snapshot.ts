import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { NIL } from "uuid";
import type { HeldRole } from "../../access/inheritance.ts";
import * as pb from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { roleActions } from "../org/standing.ts";
import type { Call } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/database.ts";
import {
  type CredentialRow,
  credentialParameters,
  SELECT_CREDENTIAL,
} from "../session/credential-row.ts";

interface SnapshotRow {
  readonly epoch: string;
  readonly head: number;
  readonly credential: CredentialRow | null;
  readonly memberships: HeldRole[] | null;
  readonly orgs: { id: string; parentId: string; slug: string }[] | null;
  readonly roles: { name: string; actions: string[] | null }[] | null;
}

/** One statement, so that the position and everything else come from one database snapshot. */
const READ_SNAPSHOT = `
  select epoch, head::float8, to_json(credential) as credential,
    (select json_agg(m) from (
      select org_id as "orgId", role from memberships
      where tenant_id = credential."tenantId" and user_id = credential."userId" order by id) m) as memberships,
    (select json_agg(o) from (
      select id, coalesce(parent_id::text, '') as "parentId", slug from orgs
      where tenant_id = nullif(credential."tenantId", :cachedTenantId)) o) as orgs,
    (select json_agg(r) from (
      select name, actions from roles
      where tenant_id = nullif(credential."tenantId", :cachedTenantId)) r) as roles
  from change_feed left join (${SELECT_CREDENTIAL}) credential on true`;

export async function getSnapshot(
  { platform }: Call,
  { credentialId, tokenId, secretHash, cachedTenantId }: pb.GetSnapshotRequest,
): Promise<pb.GetSnapshotResponse> {
  const [row] = await queryAcrossTenants<SnapshotRow>(platform, "snapshot", READ_SNAPSHOT, {
    ...credentialParameters({ credentialId, tokenId, secretHash }),
    cachedTenantId: cachedTenantId || NIL,
  });
  if (row === undefined) throw new Error("The change feed has no head.");
  const { credential, memberships, orgs } = row;
  const roles = [...roleActions(row.roles ?? [])].map(([name, held]) => ({
    name,
    actions: [...held],
  }));
  return create(pb.GetSnapshotResponseSchema, {
    readAt: { epoch: row.epoch, position: BigInt(row.head) },
    credential: credential
      ? {
          ...credential,
          tenantId: credential.tenantId ?? "",
          scopes: [...credential.scopes],
          idleExpiresAt: timestampFromMs(credential.idleExpiresAt),
          absoluteExpiresAt: timestampFromMs(credential.absoluteExpiresAt),
          memberships: memberships ?? [],
        }
      : undefined,
    tree: orgs ? { orgs, roles } : undefined,
  });
}
