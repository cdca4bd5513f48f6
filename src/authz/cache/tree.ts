import { linkOrgs, type OrgNode } from "../../access/inheritance.ts";
import type { OrgRow } from "../../access/packed-orgs.ts";
import type {
  Change,
  Cursor,
  RoleSnapshot,
} from "../../gen/postern/snapshot/v1/snapshot_service_pb.ts";
import { shared } from "./shared-text.ts";

interface Org extends OrgNode {
  parent: Org | undefined;
  slug: string;
}

export interface TreeContent {
  readonly tenantSlug: string;
  readonly orgs: readonly OrgRow[];
  readonly roles: readonly RoleSnapshot[];
}

/** Estimates of what V8 spends, in bytes. */
const TREE_BYTES = 1000;
const ORG_BYTES = 280;
const ROLE_BYTES = 250;
const ACTION_BYTES = 50;

const actionsOf = ({ actions }: RoleSnapshot): Set<string> => new Set(actions.map(shared));

/** A tenant's orgs and roles. The feed carries each edit, so a tree is loaded once and then kept up to date. */
export class Tree {
  readonly tenantSlug: string;
  readonly readAt: Cursor;
  readonly #orgs = new Map<string, Org>();
  readonly #roles: Map<string, Set<string>>;
  /** False if some orgs lead to no root. They are left out, and an edit could not bring them back. */
  readonly #complete: boolean;
  /** Made when a rule first needs it, and again after an edit. */
  #children: Map<OrgNode | undefined, Org[]> | undefined;

  constructor({ tenantSlug, orgs, roles }: TreeContent, readAt: Cursor) {
    this.tenantSlug = tenantSlug;
    this.readAt = readAt;
    this.#roles = new Map(roles.map((role) => [shared(role.name), actionsOf(role)]));
    const slugs = new Map(orgs.map(({ id, slug }) => [id, slug]));
    // Parents come before their children here.
    for (const { id, parent } of linkOrgs(orgs).values()) {
      const slug = shared(slugs.get(id) ?? "");
      const org = { id: shared(id), parent: parent && this.#orgs.get(parent.id), slug };
      this.#orgs.set(org.id, org).set(slug, org);
    }
    this.#complete = this.#orgs.size === 2 * orgs.length;
  }

  /** By id and by slug. No slug looks like an id. */
  get orgs(): ReadonlyMap<string, OrgNode> {
    return this.#orgs;
  }

  get roles(): ReadonlyMap<string, ReadonlySet<string>> {
    return this.#roles;
  }

  childrenOf(org: OrgNode): readonly OrgNode[] {
    this.#children ??= Map.groupBy(new Set(this.#orgs.values()), ({ parent }) => parent);
    return this.#children.get(org) ?? [];
  }

  get bytes(): number {
    return this.#roles
      .values()
      .reduce(
        (sum, actions) => sum + ROLE_BYTES + actions.size * ACTION_BYTES,
        TREE_BYTES + (this.#orgs.size / 2) * ORG_BYTES,
      );
  }

  /**
   * Applies all the tenant's changes up to some head of the feed, oldest first. After false, the tree
   * could not follow them and must be thrown away.
   */
  follow(changes: readonly Change[]): boolean {
    const edited = new Map<string, OrgRow | undefined>();
    for (const { position, edit } of changes) {
      if (position <= this.readAt.position) continue;
      if (edit.case === undefined || !this.#complete) return false;
      if (edit.case === "org") edited.set(edit.value.id, edit.value);
      else if (edit.case === "removedOrgId") edited.set(edit.value, undefined);
      else if (edit.case === "role") this.#roles.set(edit.value.name, actionsOf(edit.value));
      else this.#roles.delete(edit.value);
    }
    return this.#editOrgs(edited);
  }

  /** In steps, because orgs may have swapped slugs, and a child may be listed before its new parent. */
  #editOrgs(edited: ReadonlyMap<string, OrgRow | undefined>): boolean {
    const orgs = this.#orgs;
    if (edited.size > 0) this.#children = undefined;
    for (const [id, row] of edited) {
      orgs.delete(orgs.get(id)?.slug ?? "");
      if (row === undefined) orgs.delete(id);
    }
    const placed = [...edited.values()]
      .filter((row) => row !== undefined)
      .map(({ id, parentId, slug }) => {
        const org = orgs.get(id) ?? { id: shared(id), parent: undefined, slug };
        org.slug = slug;
        orgs.set(org.id, org).set(slug, org);
        return { org, parentId };
      });
    for (const { org, parentId } of placed) {
      org.parent = orgs.get(parentId);
      if (org.parent === undefined && parentId !== "") return false;
    }
    return placed.every(({ org }) => this.#leadsToRoot(org));
  }

  /** A check walks up from an org, and must never meet a loop. */
  #leadsToRoot(org: Org): boolean {
    let steps = 0;
    for (let node = org.parent; node !== undefined; node = node.parent)
      if (++steps > this.#orgs.size) return false;
    return true;
  }
}
