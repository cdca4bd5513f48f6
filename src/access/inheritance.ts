/** An org, linked to the one above it. */
export interface OrgNode {
  readonly id: string;
  readonly parent: OrgNode | undefined;
}

/** In milliseconds since 1970. What has no start has 0, and what has no end has Infinity. */
export interface Period {
  readonly startsAt: number;
  readonly endsAt: number;
}

export function inEffect({ startsAt, endsAt }: Period, now: number): boolean {
  return startsAt <= now && now < endsAt;
}

export interface HeldRole extends Period {
  readonly orgId: string;
  readonly role: string;
}

/** The roles held on an org or on any org above it, nearest first, each named once. */
export function rolesOn(org: OrgNode, held: readonly HeldRole[], now: number): string[] {
  const roles: string[] = [];
  for (let node: OrgNode | undefined = org; node !== undefined; node = node.parent) {
    for (const each of held) {
      if (each.orgId === node.id && inEffect(each, now) && !roles.includes(each.role))
        roles.push(each.role);
    }
  }
  return roles;
}

/** An org and all above it, nearest first. */
export function pathOf(org: OrgNode | undefined): string[] {
  const ids: string[] = [];
  for (let node = org; node !== undefined; node = node.parent) ids.push(node.id);
  return ids;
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
