import type { InstallationConfig } from "../../access/product.ts";
import { roleTitle, vendorRole } from "../../access/product.ts";
import { standardRoles } from "../org/tree/add-tenant.ts";
import { auditAll } from "../platform/audit/audit.ts";
import { arrayOf } from "../platform/db/bulk.ts";
import type { CrossTenantTx } from "../platform/db/transactions.ts";
import type { Role } from "../schema/tables/orgs.ts";
import type { ApplyOptions, Plan } from "./plan.ts";
import { counted, planRemoval } from "./plan.ts";

// Each tenant has a row for each of the vendor's roles, so that its memberships can refer to the role, and so that
// permission checks and sidecars treat the vendor's roles like any others.

type StandardRole = Omit<Role, "tenantId">;

const USES = `
  select tenant_id as "tenantId", count(*)::int as count from (
    select tenant_id from memberships where role = :name and not_ended(ends_at, :now)
    union all select tenant_id from grants where role = :name and not_ended(expires_at, :now)
    union all select tenant_id from invitations where role = :name and expires_at > :now
    union all select tenant_id from invitation_codes where role = :name and expires_at > :now) uses
  where tenant_id not in (select id from tenants where slug = any(:spared::text[]))
  group by tenant_id`;

const ADD_MISSING = `
  insert into roles (tenant_id, name, actions, assigns)
  select id, :name, :actions::text[], :assigns::text[] from tenants
  where state in ('active', 'suspended') and not exists (select from roles where tenant_id = tenants.id and name = :name)`;

const UPDATE =
  "update roles set actions = :actions::text[], assigns = :assigns::text[] where name = :name";

const asParameters = ({ name, actions, assigns }: StandardRole): object => ({
  name,
  actions: actions ? arrayOf(actions) : null,
  assigns: assigns ? arrayOf(assigns) : null,
});

/** Says what a list gains and loses, such as "gains a, b" and "loses c". */
function differences(
  verb: string,
  before: readonly string[] | null | undefined,
  after: readonly string[] | null | undefined,
): string[] {
  const only = (some: typeof before, others: typeof before): string =>
    [...new Set(some)].filter((item) => !others?.includes(item)).join(", ");
  const [gained, lost] = [only(after, before), only(before, after)];
  return [gained && `now ${verb} ${gained}`, lost && `no longer ${verb} ${lost}`].filter(Boolean);
}

export async function planRoles(
  tx: CrossTenantTx,
  plan: Plan,
  before: InstallationConfig,
  after: InstallationConfig,
  options: ApplyOptions,
): Promise<void> {
  const { em, now } = tx;
  const byName = (config: InstallationConfig): Map<string, StandardRole> =>
    new Map(standardRoles(config).map((role) => [role.name, role]));
  const [had, wanted] = [byName(before), byName(after)];

  /** Locks the role's rows first, so that nobody can be given the role between the count and the commit. */
  async function usesOf({
    name,
    actions,
  }: StandardRole): Promise<{ tenantIds: string[]; text: string }> {
    if (!options.dryRun)
      await em.execute(
        "select count(*) from (select from roles where name = ? for update) locked",
        [name],
      );
    const spared = arrayOf(actions ? [] : (options.demoTenants ?? []));
    const rows = await em.execute<{ tenantId: string; count: number }[]>(USES, {
      name,
      now,
      spared,
    });
    const total = rows.reduce((sum, { count }) => sum + count, 0);
    return {
      tenantIds: rows.map(({ tenantId }) => tenantId),
      text: total > 0 ? `${counted(total, "assignment")} in ${counted(rows.length, "tenant")}` : "",
    };
  }

  for (const [name, old] of had) {
    // A built-in role that the file stops defining is removed like any other, and then comes back as it was built.
    if (wanted.has(name) && !(old.actions && !wanted.get(name)?.actions)) continue;
    const { tenantIds, text } = await usesOf(old);
    planRemoval(plan, options, `the role ${name}`, text);
    had.delete(name);
    plan.writes.push(async () => {
      await em.execute("delete from roles where name = ?", [name]);
      await auditAll(
        tx,
        tenantIds.map((tenantId) => ({
          tenantId,
          type: "role.deleted",
          targetId: null,
          before: { name },
        })),
      );
    });
  }

  for (const [name, role] of wanted) {
    const old = had.get(name);
    if (role.actions && !old?.actions) {
      const [{ count } = { count: 0 }] = old
        ? [{ count: (await usesOf(old)).tenantIds.length }]
        : await em.execute<{ count: number }[]>(
            "select count(*)::int from roles r join tenants t on t.id = tenant_id where r.name = ? and state in ('active', 'suspended')",
            [name],
          );
      const whose = `the ${old ? "built-in " : ""}role of that name in ${counted(count, "tenant")}`;
      plan.changes.push(`Add the role ${name}${count > 0 ? `, in place of ${whose}` : ""}.`);
      if (count > 0 && !options.replaceRoles)
        plan.obstacles.push(
          `The role ${name} would replace ${whose}, and change what its holders may do. Choose another name, or add --replace-roles.`,
        );
      plan.writes.push(() => em.execute(UPDATE, asParameters(role)));
    } else if (old) {
      const edits = [
        ...differences("holds", old.actions, role.actions),
        ...differences("assigns", old.assigns, role.assigns),
      ];
      if (edits.length > 0) {
        plan.changes.push(`Change the role ${name}, which ${edits.join(", and ")}.`);
        plan.writes.push(() => em.execute(UPDATE, asParameters(role)));
      }
      const title = vendorRole(after, name)?.title;
      if (title !== vendorRole(before, name)?.title)
        plan.changes.push(`Show the role ${name} as "${roleTitle(after, name)}".`);
    } else plan.changes.push(`Add the built-in role ${name}.`);
    // This runs for unchanged roles too, since a server of release 0.1.0 may have made a tenant without them.
    plan.writes.push(() => em.execute(ADD_MISSING, asParameters(role)));
  }
}
