import { pathOf } from "../../access/inheritance.ts";
import type { AttachTenantRequest } from "../../gen/postern/org/v1/tenant_service_pb.ts";
import { heightOf, loadPaths, MAX_DEPTH } from "../org/read-tree.ts";
import { lockTenant } from "../org/tenant-lock.ts";
import { audit } from "../platform/audit/audit.ts";
import type { SignedInCall } from "../platform/call.ts";
import { acrossTenants } from "../platform/db/transactions.ts";
import { notFound, Refusal } from "../platform/refusal.ts";
import { Org, Tenant } from "../schema/tables/orgs.ts";
import { closeSessions } from "../session/end-sessions.ts";

const CLASHES = `
  select 'the org slug ' || slug as clash from orgs where tenant_id in (:from, :to) group by slug having count(*) > 1
  union all
  select 'the login ' || login from users where managing_tenant_id in (:from, :to) group by login having count(*) > 1
  union all
  select 'the role ' || name from roles where tenant_id in (:from, :to) group by name having count(distinct actions) > 1
  union all
  select 'the external id ' || source || ' ' || value from external_ids where tenant_id in (:from, :to)
  group by source, value, org_id is null having count(*) > 1
  limit 20`;

/** Tables whose rows move as they are. Sessions, keys and logs stay with the tenant that they were made in. */
export const MOVED_TABLES = [
  "memberships",
  "grants",
  "external_ids",
  "org_settings",
  "assets",
  "invitations",
  "invitation_codes",
  "join_requests",
  "breach_notices",
  "classes",
  "pupils",
  "pins",
  "demographics",
  "transfers",
  "guardians",
  "parental_consents",
  "notifications",
  "source_records",
  "sso_connections",
  "sso_identities",
  "sso_domains",
];

/** Two systems under one name would each remove the other's records, so the newcomer's is renamed. */
const SHARED_SOURCES = "select source from source_records where tenant_id = :to";
const RENAME_SOURCES = ["external_ids", "memberships", "guardians", "source_records"].map(
  (table) => `update ${table} set source = 'attached-' || right(:from, 6) || '.' || source
    where tenant_id = :from and regexp_replace(source, '[.]class$', '') in (${SHARED_SOURCES})`,
);

const MOVE = [
  "set constraints all deferred",
  ...RENAME_SOURCES,
  "update sessions set active_org_id = null where tenant_id = :from and active_org_id is not null",
  "update api_keys set revoked_at = :now where tenant_id = :from and revoked_at is null",
  "insert into roles select :to, name, actions from roles where tenant_id = :from on conflict do nothing",
  `insert into tenant_users select :to, user_id, joined_at, left_at from tenant_users where tenant_id = :from
   on conflict (tenant_id, user_id) do update set left_at = null where excluded.left_at is null`,
  "update tenant_users set left_at = :now where tenant_id = :from and left_at is null",
  "update users set managing_tenant_id = :to where managing_tenant_id = :from",
  "update pupils set school_id = :from where tenant_id = :from and school_id is null",
  "update orgs set tenant_id = :to, parent_id = :parentId where id = :from",
  "update orgs set tenant_id = :to where tenant_id = :from",
  // What was shared with one tenant must not spread to the other.
  "update assets set visibility = 'descendants' where tenant_id = :from and visibility = 'account'",
  `delete from join_requests where tenant_id = :from
   and user_id in (select user_id from join_requests where tenant_id = :to)`,
  // A connection will reach the other tenant's people, so an owner there must first enable it.
  "update sso_connections set enabled = false, revision = revision + 1 where tenant_id = :from",
  `delete from sso_domains claim where tenant_id in (:from, :to) and verified_at is null and exists (
     select from sso_domains other where other.tenant_id in (:from, :to) and other.domain = claim.domain
       and other.id <> claim.id and (other.verified_at is not null or other.tenant_id = :to))`,
  ...MOVED_TABLES.map((table) => `update ${table} set tenant_id = :to where tenant_id = :from`),
  "update tenants set state = 'attached', attached_to = :to where :from in (id, attached_to)",
];

export function attachTenant(
  call: SignedInCall,
  { tenantId: from, parentOrgId: parentId }: AttachTenantRequest,
): Promise<object> {
  return acrossTenants(call, "staff", async (tx) => {
    const { em, now } = tx;
    const to = (await em.findOne(Org, parentId))?.tenantId;
    if (to === undefined) throw notFound("org");
    if (to === from) throw new Refusal("TREE_CYCLE");
    for (const id of [from, to].sort()) await lockTenant(tx, id);
    const parent = (await loadPaths({ ...tx, tenantId: to }, [parentId])).get(parentId);
    if (
      parent === undefined ||
      (await em.count(Tenant, { id: from, state: ["active", "suspended"] })) === 0
    )
      throw notFound("tenant");
    if (pathOf(parent).length + (await heightOf({ ...tx, tenantId: from }, from)) > MAX_DEPTH)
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
      throw new Refusal("WRONG_STATE", {
        message: "Only one of the tenants needs parental consent. Give both the same basis first.",
      });
    await closeSessions(tx, { tenantId: from }, "left_tenant");
    for (const statement of MOVE) await em.execute(statement, { from, to, parentId, now });
    for (const tenantId of [from, to]) {
      await audit(tx, {
        tenantId,
        type: "tenant.attached",
        target: ["tenant", from],
        after: { tenantId: to, parentId },
        alert: true,
      });
    }
    return {};
  });
}
