import { type HeldRole, inEffect, type OrgNode } from "../access/inheritance.ts";
import { roleHolds } from "../access/roles.ts";
import type { Tree } from "./cache/tree.ts";

/** So many ids take 3.7 kB, which fits the 4 kB that proxies allow a header. */
export const MAX_ORGS_SENT = 100;

/** Where a caller holds an action, in the fullest form that fits a header. */
export type AllowedOrgs =
  /** Every org. */
  | { readonly form: "orgs"; readonly ids: readonly string[] }
  /** Each of these orgs, and all below it. There may be more of them than a header holds. */
  | { readonly form: "subtrees"; readonly ids: readonly string[] };

/** For a rule with `org: any`. Undefined if the caller holds the action nowhere. */
export function allowedOrgs(
  held: readonly HeldRole[],
  tree: Tree,
  action: string,
  now: number,
): AllowedOrgs | undefined {
  const giving = new Set<OrgNode>();
  for (const each of held) {
    const org = tree.orgs.get(each.orgId);
    if (org && inEffect(each, now) && roleHolds(each.role, action, tree.roles)) giving.add(org);
  }
  const tops = [...giving].filter((org) => !liesBelow(org, giving));
  if (tops.length === 0) return undefined;

  const all = [...tops];
  // An array's iterator also visits what is added on the way.
  for (const org of all) {
    const children = tree.childrenOf(org);
    if (all.length + children.length > MAX_ORGS_SENT)
      return { form: "subtrees", ids: tops.map(({ id }) => id) };
    all.push(...children);
  }
  return { form: "orgs", ids: all.map(({ id }) => id) };
}

function liesBelow(org: OrgNode, others: ReadonlySet<OrgNode>): boolean {
  for (let node = org.parent; node !== undefined; node = node.parent)
    if (others.has(node)) return true;
  return false;
}
