/** An org, linked to the one above it. */
export interface OrgNode {
  readonly id: string;
  readonly parent: OrgNode | undefined;
}

export interface HeldRole {
  readonly orgId: string;
  readonly role: string;
}

/** The roles held on an org or on any org above it, nearest first, each named once. */
export function rolesOn(org: OrgNode, held: readonly HeldRole[]): string[] {
  const roles: string[] = [];
  for (let node: OrgNode | undefined = org; node !== undefined; node = node.parent) {
    for (const { orgId, role } of held) {
      if (orgId === node.id && !roles.includes(role)) roles.push(role);
    }
  }
  return roles;
}

/**
 * Links rows into nodes, by id. An org that does not lead up to a root is left out, so a broken
 * tree denies and cannot loop.
 */
export function linkOrgs(
  rows: Iterable<{ readonly id: string; readonly parentId: string | null }>,
): Map<string, OrgNode> {
  const children = Map.groupBy(rows, (row) => row.parentId || "");
  const nodes = new Map<string, OrgNode>();
  for (const { id } of children.get("") ?? []) nodes.set(id, { id, parent: undefined });
  // A Map's iterator also visits what is added on the way.
  for (const parent of nodes.values()) {
    for (const { id } of children.get(parent.id) ?? []) nodes.set(id, { id, parent });
  }
  return nodes;
}
