import { create } from "@bufbuild/protobuf";
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import { NIL } from "uuid";
import type { HeldGrant } from "../../access/decide.ts";
import { SECOND_FACTORS } from "../../access/proofs.ts";
import * as pb from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { type Entitlements, lookUpEntitlements } from "../org/entitlements.ts";
import { roleActions } from "../org/standing.ts";
import type { Call } from "../platform/call.ts";
import { queryAcrossTenants } from "../platform/database.ts";
import { milliseconds, timestampAt } from "../platform/time.ts";
import {
  type CredentialRow,
  credentialParameters,
  SELECT_CREDENTIAL,
} from "../session/credential-row.ts";
import { proofMessages } from "../session/messages.ts";
import { signAssertion } from "./assertion.ts";

type Dates = { startsAt?: number | null; endsAt: number | null };

interface SnapshotRow {
  readonly epoch: string;
  readonly head: number;
  readonly tenantSlug: string;
  readonly credential: CredentialRow | null;
  readonly memberships: ({ orgId: string; role: string } & Dates)[] | null;
  readonly makerMemberships: SnapshotRow["memberships"];
  readonly grants: (Omit<HeldGrant, "startsAt" | "endsAt"> & Dates)[] | null;
  readonly consents: string[] | null;
  readonly orgs: { id: string; parentId: string; slug: string }[] | null;
  readonly roles: { name: string; actions: string[] | null }[] | null;
}

const membershipsOf = (userId: string): string => `
  (select json_agg(m) from (
    select org_id as "orgId", role, ${milliseconds("starts_at")} as "startsAt", ${milliseconds("ends_at")} as "endsAt"
    from memberships where tenant_id = credential."tenantId" and user_id = ${userId} order by id) m)`;

/** One statement, so that the position and everything else come from one database snapshot. */
const READ_SNAPSHOT = `
  select epoch, head::float8, to_json(credential) as credential,
    (select slug from tenants where id = credential."tenantId") as "tenantSlug",
    ${membershipsOf(`credential."userId"`)} as memberships,
    ${membershipsOf(`(select id from users where id = credential."makerId" and state = 'active')`)} as "makerMemberships",
    (select json_agg(g) from (
      select org_id as "orgId", resource_type as "resourceType", resource_id as "resourceId",
        coalesce(role, '') as role, coalesce(action, '') as action, ${milliseconds("expires_at")} as "endsAt"
      from grants where tenant_id = credential."tenantId" and user_id = credential."userId") g) as grants,
    (select json_agg(purpose) from consents
      where tenant_id = credential."tenantId" and user_id = credential."userId" and granted) as consents,
    (select json_agg(o) from (
      select id, coalesce(parent_id::text, '') as "parentId", slug from orgs
      where tenant_id = nullif(credential."tenantId", :cachedTenantId)) o) as orgs,
    (select json_agg(r) from (
      select name, actions from roles
      where tenant_id = nullif(credential."tenantId", :cachedTenantId)) r) as roles
  from change_feed left join (${SELECT_CREDENTIAL}) credential on true`;

export async function getSnapshot(
  call: Call,
  request: pb.GetSnapshotRequest,
): Promise<pb.GetSnapshotResponse> {
  const [row] = await queryAcrossTenants<SnapshotRow>(call.platform, "snapshot", READ_SNAPSHOT, {
    ...credentialParameters(request),
    cachedTenantId: request.cachedTenantId || NIL,
  });
  if (row === undefined) throw new Error("The change feed has no head.");
  const { credential, orgs } = row;
  const roles = [...roleActions(row.roles ?? [])].map(([name, held]) => ({
    name,
    actions: [...held],
  }));
  // Read after the position, so it is at least as new, and apart, so that its failure denies nobody.
  const entitlements =
    credential && (await lookUpEntitlements(call, credential.userId, credential.tenantId));
  const held =
    row.memberships?.map((each) => ({
      ...each,
      startsAt: each.startsAt ?? 0,
      endsAt: each.endsAt ?? Number.POSITIVE_INFINITY,
    })) ?? [];
  const subject = credential && entitlements && { ...credential, held, tiers: entitlements.all };
  return create(pb.GetSnapshotResponseSchema, {
    assertion: subject && request.audience ? await signAssertion(call, subject, request) : "",
    readAt: { epoch: row.epoch, position: BigInt(row.head) },
    credential:
      credential && entitlements ? credentialSnapshot(credential, row, entitlements) : undefined,
    // A tenant that was attached to another has no orgs left, and still has a tree.
    tree: row.roles ? { orgs: orgs ?? [], roles, tenantSlug: row.tenantSlug } : undefined,
  });
}

function withTimestamps<T extends Dates>({ startsAt, endsAt, ...rest }: T) {
  return { ...rest, startsAt: timestampAt(startsAt ?? 0), endsAt: timestampAt(endsAt ?? 0) };
}

function credentialSnapshot(
  credential: CredentialRow,
  row: SnapshotRow,
  entitlements: Entitlements,
): pb.CredentialSnapshot {
  return create(pb.CredentialSnapshotSchema, {
    ...credential,
    tenantId: credential.tenantId ?? "",
    impersonatorId: credential.impersonatorId ?? "",
    activeOrgId: credential.activeOrgId ?? "",
    clientId: credential.clientId ?? "",
    scopes: [...credential.scopes],
    proofs: proofMessages(credential.proofs, SECOND_FACTORS),
    idleExpiresAt: timestampFromMs(credential.idleExpiresAt),
    absoluteExpiresAt: timestampFromMs(credential.absoluteExpiresAt),
    memberships: row.memberships?.map(withTimestamps),
    makerMemberships: row.makerMemberships?.map(withTimestamps),
    grants: row.grants?.map(withTimestamps),
    tiers: entitlements.all.map(withTimestamps),
    tiersUnknown: entitlements.failed,
    consents: row.consents ?? [],
    dependsOn: entitlements.dependsOn.concat(
      credential.makerId ?? [],
      credential.sessionId ?? [],
      credential.parentSessionId
        ? [credential.parentSessionId, credential.impersonatorId ?? NIL]
        : [],
    ),
  });
}
