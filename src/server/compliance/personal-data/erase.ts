import { PREFER_INDEXES } from "../../imports/engine/write-changes.ts";
import type { CrossTenantTx } from "../../platform/db/transactions.ts";
import { theirs } from "../../schema/lifecycle.ts";
import { Org, Tenant } from "../../schema/tables/orgs.ts";
import { User } from "../../schema/tables/users.ts";
import { EVENTS_ABOUT_THEM, MADE_BY_THEM } from "./audit-trail.ts";
import { managedBy, OF_TENANT, type Subject, within } from "./subject.ts";
import { type Table, tablesOf } from "./tables.ts";

/** Blanking goes first, since some of it finds its rows through those that are then deleted. */
const ORDER = ["blanked", "deleted", "purged"] as const;

const LOGS = ["access_log"];

/** An event loses where it came from with its actor, and what it changed with whomever that was about. */
async function eraseAudit({ em }: CrossTenantTx, subject: Subject): Promise<void> {
  const scope = subject.tenantId === null ? "" : `and ${OF_TENANT}`;
  const mentioned = `mentions <> '{}' and (mentions && :ids::text[]
    or mentions && array(select json_array_elements_text(:fingerprints)) and (:homeId::uuid is null or tenant_id = :homeId))`;
  const statements = [
    `update audit_details set origin = null where origin is not null ${scope} and event_id in (
      select id from audit_events where ${MADE_BY_THEM}
      union all select id from (${EVENTS_ABOUT_THEM}) about where actor_id is null or actor_id in (select id from users where kind = 'system'))`,
    `update audit_details set content = null, mentions = '{}' where content is not null ${scope} and event_id in (
      select id from (${EVENTS_ABOUT_THEM}) about
      union all select id from audit_events where target_id = any(array(select id from orgs where ${Org.lifecycle.erasure.erasedWhere}))
      union all select event_id from audit_details where ${mentioned})`,
  ];
  for (const statement of statements) await em.execute(statement, subject);
}

async function eraseTables(
  { em }: CrossTenantTx,
  subject: Subject,
  tables: readonly Table[],
  purge: boolean,
): Promise<void> {
  for (const erasure of ORDER.slice(0, purge ? undefined : -1)) {
    for (const table of tables.filter((each) => each.action === erasure)) {
      const where = within(subject, table, table.erasedWhere ?? table.whose);
      if (where === undefined) continue;
      const change =
        erasure === "blanked"
          ? `update ${table.name} set ${table.blanking}`
          : `delete from ${table.name}`;
      await em.execute(`${change} where ${where}`, subject);
    }
  }
}

/** An erasure of the account follows it into every tenant that it was ever in. */
const forErasure = (subject: Subject): Subject =>
  subject.account ? { ...subject, tenantId: null } : subject;

/**
 * Removes all that is personal, in one transaction. Without `purge`, roles and grants stay for a
 * restore.
 */
export async function eraseSubject(
  tx: CrossTenantTx,
  given: Subject,
  purge: boolean,
): Promise<void> {
  const subject = forErasure(given);
  await eraseAudit(tx, subject);
  await eraseTables(tx, subject, tablesOf(tx), purge);
  if (purge) {
    const scope = subject.account ? "" : "and tenant_id = :tenantId";
    await tx.em.execute(
      `update tenant_users set left_at = :now where ${theirs()} and left_at is null ${scope}`,
      { ...subject, now: tx.now },
    );
  }
}

/** Sidecars report a second or so late, and calls that were under way finish. */
export async function sweepLogs(tx: CrossTenantTx, given: Subject): Promise<void> {
  const subject = forErasure(given);
  await eraseAudit(tx, subject);
  await eraseTables(
    tx,
    subject,
    tablesOf(tx).filter(({ name }) => LOGS.includes(name)),
    false,
  );
}

/** They are asked to erase too, so they go last. */
const APPLICATIONS = "applications";

/** Erases a tenant's managed users, and deletes every row of it but the records that must stay. */
export async function eraseTenant(tx: CrossTenantTx, tenantId: string): Promise<void> {
  const { em } = tx;
  await em.execute(PREFER_INDEXES);
  await em.execute("set constraints all deferred");
  await em.nativeUpdate(User, { managingTenantId: tenantId }, { state: "erased" });
  await eraseSubject(tx, await managedBy(tx, tenantId), true);
  await em.execute(
    "delete from failure_counts where tenant_slug = (select slug from tenants where id = ?)",
    [tenantId],
  );
  for (const { name, hasTenant, outlivesTenant, blanking } of tablesOf(tx)) {
    if (!hasTenant || name === APPLICATIONS) continue;
    if (!outlivesTenant) await em.execute(`delete from ${name} where tenant_id = ?`, [tenantId]);
    else if (blanking !== "")
      await em.execute(`update ${name} set ${blanking} where tenant_id = ?`, [tenantId]);
  }
  await em.nativeUpdate(Tenant, tenantId, { slug: `deleted-${tenantId}`, name: "Deleted tenant" });
  for (const { id } of await em.find(Tenant, { attachedTo: tenantId })) await eraseTenant(tx, id);
}

export async function removeApplications({ em }: CrossTenantTx, tenantId: string): Promise<void> {
  await em.execute(`delete from ${APPLICATIONS} where ${OF_TENANT}`, { tenantId });
}
