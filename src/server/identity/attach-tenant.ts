import { pathOf } from "../../access/inheritance.ts";
import type { AttachTenantRequest } from "../../gen/postern/org/v1/tenant_service_pb.ts";
import { assertOneClassEach } from "../org/enrollment.ts";
import { heightOf, loadPaths, MAX_DEPTH } from "../org/read-tree.ts";
import { audit } from "../platform/audit/audit.ts";
import type { SignedInCall } from "../platform/call.ts";
import { applyLifecycle } from "../platform/db/lifecycle.ts";
import { lockConfig, lockTenant } from "../platform/db/locks.ts";
import { acrossTenants, narrow } from "../platform/db/transactions.ts";
import { notFound, orNotFound, Refusal, wrongState } from "../platform/refusal.ts";
import { Membership, Org, Tenant } from "../schema/tables/orgs.ts";
import { closeSessions } from "../session/end-sessions.ts";

const CLASHES = `
  select 'the org slug ' || slug as clash from orgs where tenant_id in (:from, :to) group by slug having count(*) > 1
  union all
  select 'the login ' || login from users where managing_tenant_id in (:from, :to) group by login having count(*) > 1
  union all
  select 'the login ' || own.login from tenant_users t join users own on own.id = t.user_id and own.managing_tenant_id is null
    join users managed on managed.login = own.login and managed.managing_tenant_id in (:from, :to) and managed.managing_tenant_id <> t.tenant_id
  where t.tenant_id in (:from, :to) and t.left_at is null
    and not exists (select from tenant_users where tenant_id = managed.managing_tenant_id and user_id = own.id and left_at is null)
  union all
  select 'the role ' || name from roles where tenant_id in (:from, :to) group by name having count(distinct actions) > 1
  union all
  select 'the consent purpose ' || name || ' with different descriptions' from purposes where tenant_id in (:from, :to) group by name having count(distinct description) > 1
  union all
  select 'the external id ' || source || ' ' || value from external_ids where tenant_id in (:from, :to)
  group by source, value, org_id is null having count(*) > 1
  limit 20`;

/** An erasure finds its rows by their tenant, so the rows must not move before it has erased them. */
const ERASURE_UNDER_WAY = `
  select from privacy_requests r join privacy_steps s on s.request_id = r.id
  where r.tenant_id = :from and s.kind = 'anonymise' and s.done_at is null`;

/** Applications move before all else, so that they are not told that everyone has left the attached tenant. */
const MOVE_APPLICATIONS =
  "update applications set tenant_id = :to, attached_from = coalesce(attached_from, :from) where tenant_id = :from";

export function attachTenant(
  call: SignedInCall,
  { tenantId: from, parentOrgId: parentId }: AttachTenantRequest,
): Promise<void> {
  return acrossTenants(call, "staff", async (tx) => {
    const { em } = tx;
    const to = orNotFound((await em.findOne(Org, parentId))?.tenantId, "org");
    if (to === from) throw new Refusal("TREE_CYCLE");
    for (const id of [from, to].sort()) lockTenant(tx, id);
    lockConfig(tx, "use");
    const parent = (
      await narrow(tx, { tenantId: to }, (inTenant) => loadPaths(inTenant, [parentId]))
    ).get(parentId);
    if (
      parent === undefined ||
      !(await em.exists(Tenant, { id: from, state: ["active", "suspended"] }))
    )
      throw notFound("tenant");
    if (
      pathOf(parent).length +
        (await narrow(tx, { tenantId: from }, (inTenant) => heightOf(inTenant, from))) >
      MAX_DEPTH
    )
      throw new Refusal("TREE_TOO_DEEP");
    const clashes = (await em.execute<{ clash: string }[]>(CLASHES, { from, to })).map(
      ({ clash }) => clash,
    );
    if (clashes.length > 0)
      throw new Refusal("NAME_TAKEN", {
        message: `Both tenants use ${clashes.join(", ")}. Change these in one of them first.`,
      });

    const bases = await em.execute(
      "select from child_policies where tenant_id in (?, ?) and basis = 'parental_consent'",
      [from, to],
    );
    if (bases.length === 1)
      throw wrongState(
        "Only one of the tenants needs parental consent. Give both the same basis first.",
      );
    if ((await em.execute(ERASURE_UNDER_WAY, { from })).length > 0)
      throw wrongState("The tenant is in the middle of an erasure. Try again in a minute.");
    await closeSessions(tx, { tenantId: from }, "left_tenant");
    await em.execute("set constraints all deferred");
    await em.execute(MOVE_APPLICATIONS, { from, to });
    const students = await em.find(
      Membership,
      { tenantId: from, role: "student" },
      { fields: ["userId"] },
    );
    await applyLifecycle(tx, "attach", { from, to, parentId });
    await narrow(tx, { tenantId: to }, (inTenant) =>
      assertOneClassEach(
        inTenant,
        students.map(({ userId }) => userId),
      ),
    );
    await em.nativeUpdate(
      Tenant,
      { $or: [{ id: from }, { attachedTo: from }] },
      { state: "attached", attachedTo: to },
    );
    for (const tenantId of [from, to]) {
      await audit(tx, "tenant.attached", from, { tenantId, after: { tenantId: to, parentId } });
    }
  });
}
