import { audit } from "../../platform/audit/audit.ts";
import { lockTenant } from "../../platform/db/locks.ts";
import { inScope } from "../../platform/db/transactions.ts";
import { countOf, queryForRetention, type Sweep } from "./sweep.ts";

/**
 * Matches the classes that were archived before the cutoff. A class with assets or child orgs is kept, because those
 * are the tenant's own work.
 */
const EXPIRED = `
classes c join orgs o on o.id = c.org_id join tenants t on t.id = c.tenant_id
where archived_at < :cutoff and t.state = 'active' and o.parent_id is not null
  and not exists (select from orgs where tenant_id = t.id and parent_id = o.id)
  and not exists (select from assets where tenant_id = t.id and org_id = o.id)`;

const DELETE = `
with old as (select o.id, o.parent_id from ${EXPIRED} and t.id = :tenantId limit 100),
moved as (update join_requests set org_id = old.parent_id from old where tenant_id = :tenantId and org_id = old.id)
delete from orgs where id in (select id from old) returning id, slug`;

export const archivedClasses: Sweep = {
  name: "classes",
  count: (call, cutoff) => countOf(call, EXPIRED, cutoff),
  async remove(call, cutoff) {
    const findTenant = `select t.id from ${EXPIRED} limit 1`;
    const [next] = await queryForRetention<{ id: string }>(call, findTenant, { cutoff });
    if (next === undefined) return 0;
    const tenantId = next.id;
    return inScope(call, { tenantId }, async (tx) => {
      lockTenant(tx, tenantId);
      const deleted = await tx.em.execute<{ id: string; slug: string }[]>(DELETE, {
        cutoff,
        tenantId,
      });
      for (const { id, slug } of deleted)
        await audit(tx, "class.expired", id, { tenantId, before: { slug } });
      return deleted.length;
    });
  },
};
