import { knownActions } from "../../access/known-actions.ts";
import type { InstallationConfig } from "../../access/product.ts";
import { ACCOUNT_ADMIN, BUILT_IN_ROLES } from "../../access/roles.ts";
import type { Mistake } from "../../net/yaml-file.ts";
import { standardRoles } from "../org/tree/add-tenant.ts";

/** Every permission check loads all of its tenant's roles, and every page loads the descriptions of the actions. */
const MAX_ROLES = 200;
const MAX_ACTIONS = 1000;

/** The built-in roles that mean nothing to Postern beyond their actions, so that a vendor may define them anew. */
const REDEFINABLE = ["admin", "user", "viewer"];

type Report = (path: Mistake["path"], message: string) => void;

/** Finds the mistakes that lie between the keys of a file, which its schema cannot see. */
export function checkConfig(config: InstallationConfig, report: Report): void {
  const { tiers, trial, roles, actions } = config;
  for (const [index, tier] of tiers.entries())
    if (tiers.indexOf(tier) < index) report(["tiers", index], `tiers has ${tier} twice`);
  if (trial && !tiers.includes(trial.tier))
    report(["trial", "tier"], `the trial's tier must be one of ${tiers.join(", ")}`);
  if (Object.keys(actions).length > MAX_ACTIONS)
    report(["actions"], `there can be at most ${MAX_ACTIONS} actions`);
  if (Object.keys(roles).length > MAX_ROLES)
    report(["roles"], `there can be at most ${MAX_ROLES} roles`);

  const known = knownActions(config);
  const assignable = standardRoles(config)
    .map(({ name }) => name)
    .filter((name) => name !== ACCOUNT_ADMIN);
  for (const [name, role] of Object.entries(roles)) {
    const at = ["roles", name];
    if (BUILT_IN_ROLES.has(name) && !REDEFINABLE.includes(name))
      report(at, `${name} is a built-in role that cannot be defined anew. Choose another name`);
    for (const [index, action] of role.actions.entries())
      if (!known.has(action))
        report(
          [...at, "actions", index],
          `${action} is not declared. Add it under actions, with a description`,
        );
    for (const [index, assigned] of role.assigns.entries())
      if (!assignable.includes(assigned))
        report(
          [...at, "assigns", index],
          `${assigned} is not a role that can be assigned. Those are: ${assignable.join(", ")}`,
        );
    if (role.assigns.length > 0 && !role.actions.includes("user:add"))
      report([...at, "assigns"], "a role that assigns other roles also needs the action user:add");
  }
}
