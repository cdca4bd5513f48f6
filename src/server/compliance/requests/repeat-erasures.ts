import { canBe, transition } from "../../identity/accounts/user-states.ts";
import { lockTenant } from "../../org/locks.ts";
import { type Call, SYSTEM_USERS } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import type { CrossTenantTx } from "../../platform/db/transactions.ts";
import { acrossTenants, narrow } from "../../platform/db/transactions.ts";
import { Tenant, TenantUser } from "../../schema/tables/orgs.ts";
import { PrivacyRequest } from "../../schema/tables/privacy.ts";
import { User } from "../../schema/tables/users.ts";
import { lockUser } from "../../session/user-lock.ts";
import { eraseSubject } from "../personal-data/erase.ts";
import { subjectOf } from "../personal-data/subject.ts";
import { openRequest } from "./open-request.ts";
import { eraseUser, startErasure, startTenantDeletion } from "./start-erasure.ts";

/** A whole account with no `tenantId`, a whole tenant with no `userId`, or what one holds about the other. */
export interface Erasure {
  readonly requestedAt: string;
  readonly tenantId: string | null;
  readonly userId: string | null;
}

/** For review: the tenant that erased its records of someone manages their account in this database. */
export type Repetition = "repeated" | "done already" | "not in this database" | "for review";

/** A backup may hold apart the accounts that were merged since. Whoever restored their own is left out. */
const LIST = `
  select r.created_at as "requestedAt", u.id as "userId",
    case when r.tenant_id is distinct from subject.managing_tenant_id then r.tenant_id end as "tenantId"
  from privacy_requests r
  left join users subject on subject.id = r.subject_id
  left join lateral (select subject.id union select id from users where merged_into = subject.id) u on true
  where r.kind in ('erasure', 'tenant_deletion') and r.state in ('running', 'done')
    and (r.tenant_id is not null or subject.state in ('deleted', 'erased'))
  order by r.id, u.id`;

export async function listErasures(call: Call): Promise<Erasure[]> {
  const rows = await queryAcrossTenants<Erasure>(call, "personal data", LIST);
  return rows.map((row) => ({ ...row, requestedAt: new Date(row.requestedAt).toISOString() }));
}

const requesterId = SYSTEM_USERS.operator;

async function repeatForTenant(tx: CrossTenantTx, tenantId: string): Promise<Repetition> {
  const tenant = await tx.em.findOne(Tenant, tenantId);
  if (tenant === null) return "not in this database";
  if (tenant.state === "deleted") return "done already";
  await narrow(tx, { tenantId }, (inTenant) => startTenantDeletion(inTenant, requesterId));
  return "repeated";
}

async function repeatForAccount(tx: CrossTenantTx, subjectId: string): Promise<Repetition> {
  const found = await tx.em.findOne(User, subjectId);
  if (found === null) return "not in this database";
  if (["deleted", "erased", "merged"].includes(found.state)) return "done already";
  if (found.managingTenantId) {
    await eraseUser(tx, { tenantId: found.managingTenantId, subjectId, requesterId });
    return "repeated";
  }
  // They were active when they deleted it, whatever they were in the backup.
  const user = await lockUser(tx, subjectId);
  const wayBack = (["activated", "resumed", "reinstated"] as const).find((way) => canBe(user, way));
  if (wayBack) await transition(tx, user, wayBack);
  const opening = { kind: "erasure", tenantId: null, subjectId, requesterId } as const;
  await startErasure(tx, await openRequest(tx, opening));
  await eraseSubject(tx, await subjectOf(tx, subjectId, null), false);
  return "repeated";
}

async function repeatInTenant(
  tx: CrossTenantTx,
  { tenantId, subjectId, since }: { tenantId: string; subjectId: string; since: Date },
): Promise<Repetition> {
  const { em } = tx;
  if (!(await em.exists(TenantUser, { tenantId, userId: subjectId })))
    return "not in this database";
  await lockTenant(tx, tenantId);
  const { mergedInto, managingTenantId } = await em.findOneOrFail(User, subjectId);
  const started = await em.count(PrivacyRequest, {
    kind: "erasure",
    tenantId,
    subjectId: mergedInto ?? subjectId,
    state: ["running", "done"],
    createdAt: { $gte: since },
  });
  if (started > 0) return "done already";
  if (managingTenantId === tenantId) return "for review";
  await eraseUser(tx, { tenantId, subjectId, requesterId });
  return "repeated";
}

/** Starts an erasure again, as the operator's, if a restore has undone it. A server does its later steps. */
export function repeatErasure(call: Call, erasure: Erasure): Promise<Repetition> {
  const { tenantId, userId, requestedAt } = erasure;
  return acrossTenants(call, "personal data", (tx) => {
    if (tenantId && userId)
      return repeatInTenant(tx, { tenantId, subjectId: userId, since: new Date(requestedAt) });
    if (userId) return repeatForAccount(tx, userId);
    if (tenantId) return repeatForTenant(tx, tenantId);
    throw new Error("An erasure names a user, a tenant or both.");
  });
}
