import { type OrgNode, pathOf } from "../../../access/inheritance.ts";
import type * as pb from "../../../gen/postern/org/v1/org_service_pb.ts";
import { audit } from "../../platform/audit/audit.ts";
import type { CallerTx, LockedTx } from "../../platform/db/transactions.ts";
import { Refusal } from "../../platform/refusal.ts";
import { JoinRequest } from "../../schema/tables/invitations.ts";
import { Asset, ExternalId } from "../../schema/tables/org-data.ts";
import { Grant, Org } from "../../schema/tables/orgs.ts";
import { Pupil } from "../../schema/tables/schools.ts";
import { assertNotArchived, followClass } from "../enrollment.ts";
import { orgMessage, orgTypes } from "../messages.ts";
import {
  assertHolds,
  assertWithinCeiling,
  authorize,
  type EffectivePermissions,
  NO_EXPIRY,
  permissionsAt,
} from "../permissions/effective-permissions.ts";
import { moveMemberships } from "../permissions/memberships.ts";
import { findOrg, heightOf, MAX_DEPTH } from "../read-tree.ts";
import { addOrg } from "./edit-org.ts";

const ACTION = "config:manage";

const HELD_ON = `
  select distinct role, null as action from memberships
  where tenant_id = :tenantId and org_id in (:orgIds) and not_ended(ends_at, :now)
  union
  select role, action from grants
  where :withGrants and tenant_id = :tenantId and org_id in (:orgIds) and not_ended(expires_at, :now)`;

const COPY_SETTINGS = `
  insert into org_settings select tenant_id, :targetId, key, value from org_settings
  where tenant_id = :tenantId and org_id = :orgId on conflict do nothing`;

/**
 * Checks that the caller may detach an org from its parent, which needs config:manage on both. Returns the caller's
 * effective permissions on the org, and the parent.
 */
async function authorizeDetach(
  tx: LockedTx,
  orgId: string,
): Promise<EffectivePermissions & { parent: OrgNode }> {
  const permissions = await authorize(tx, ACTION, orgId);
  const { parent } = permissions.org;
  if (parent === undefined) throw new Refusal("ORG_IS_ROOT");
  assertHolds(permissionsAt(permissions, parent), ACTION);
  return { ...permissions, parent };
}

/**
 * Applies the permission ceiling to every role held on `orgIds`, and to every grant too if `withGrants` is set. It is
 * for changes to the tree that make those roles start or stop applying to some org.
 */
async function assertCoversAllOn(
  tx: CallerTx,
  permissions: EffectivePermissions,
  orgIds: string[],
  until: number,
  withGrants = false,
): Promise<void> {
  if (orgIds.length === 0) return;
  const { tenantId, now } = tx;
  const rows = await tx.em.execute<{ role: string | null; action: string }[]>(HELD_ON, {
    tenantId,
    orgIds,
    now,
    withGrants,
  });
  for (const { role, action } of rows) assertWithinCeiling(permissions, role ?? [action], until);
}

/**
 * Checks that an org or its contents may move under `targetId`, where they would add `levels` levels to the tree.
 * Returns the caller's effective permissions on the target.
 */
async function authorizeMoveTo(
  tx: CallerTx,
  moved: EffectivePermissions & { parent: OrgNode },
  targetId: string,
  levels: number,
): Promise<EffectivePermissions> {
  const target = await authorize(tx, ACTION, targetId);
  const [from, to] = [pathOf(moved.parent), pathOf(target.org)];
  if (to.includes(moved.org.id)) throw new Refusal("TREE_CYCLE");
  if (to.length + levels > MAX_DEPTH) throw new Refusal("TREE_TOO_DEEP");
  const gained = to.filter((id) => !from.includes(id));
  const lost = from.filter((id) => !to.includes(id));
  await assertCoversAllOn(tx, moved, gained, NO_EXPIRY);
  await assertCoversAllOn(tx, moved, lost, 0);
  return target;
}

export async function moveOrg(
  tx: LockedTx,
  { orgId, parentId }: pb.MoveOrgRequest,
): Promise<{ org: pb.Org }> {
  const moved = await authorizeDetach(tx, orgId);
  await authorizeMoveTo(tx, moved, parentId, await heightOf(tx, orgId));
  return { org: orgMessage(await reparent(tx, orgId, parentId)) };
}

async function reparent(tx: CallerTx, orgId: string, parentId: string): Promise<Org> {
  const old = await findOrg(tx, orgId);
  const before = { parentId: old.parentId ?? null };
  const org = await tx.em.update(Org, old, { parentId });
  if (org.type === "class") await followClass(tx, orgId, parentId);
  await audit(tx, "org.moved", orgId, { before, after: { parentId } });
  return org;
}

export async function insertOrgAbove(
  tx: LockedTx,
  request: pb.InsertOrgAboveRequest,
): Promise<{ org: pb.Org }> {
  const { orgId, slug } = request;
  const { parent } = await authorizeDetach(tx, orgId);
  if (pathOf(parent).length + 1 + (await heightOf(tx, orgId)) > MAX_DEPTH)
    throw new Refusal("TREE_TOO_DEEP");
  const type = orgTypes.fromProto(request.type) ?? "team";
  const org = await addOrg(tx, {
    parentId: parent.id,
    slug,
    name: request.name.trim(),
    type,
  });
  await reparent(tx, orgId, org.id);
  return { org: orgMessage(org) };
}

export async function dissolveOrg(tx: LockedTx, { orgId }: pb.DissolveOrgRequest): Promise<void> {
  const permissions = await authorizeDetach(tx, orgId);
  await assertCoversAllOn(tx, permissions, [orgId], 0, true);
  if (await tx.em.exists(Asset, { orgId })) throw new Refusal("ORG_NOT_EMPTY");
  return replaceOrg(tx, orgId, permissions.parent.id, "org.dissolved");
}

export async function mergeOrgs(
  tx: LockedTx,
  { orgId, targetOrgId: targetId }: pb.MergeOrgsRequest,
): Promise<void> {
  const { em, tenantId } = tx;
  const merged = await authorizeDetach(tx, orgId);
  const target = await authorizeMoveTo(tx, merged, targetId, (await heightOf(tx, orgId)) - 1);
  await assertCoversAllOn(tx, target, [orgId], NO_EXPIRY, true);
  await assertNotArchived(tx, targetId);
  await moveMemberships(tx, "org_id", orgId, targetId);
  if (target.org.parent && (await findOrg(tx, targetId)).type === "class")
    await followClass(tx, targetId, target.org.parent.id);
  await em.execute(COPY_SETTINGS, { tenantId, orgId, targetId });
  await em.nativeUpdate(Grant, { orgId }, { orgId: targetId });
  await em.nativeUpdate(Asset, { orgId }, { orgId: targetId });
  await em.nativeUpdate(ExternalId, { orgId }, { orgId: targetId });
  return replaceOrg(tx, orgId, targetId, "org.merged");
}

/**
 * Moves an org's child orgs, join requests and pupils to the org `heirId`. Then deletes the org, along with everything
 * that is still attached to it.
 */
async function replaceOrg(
  tx: CallerTx,
  orgId: string,
  heirId: string,
  type: "org.dissolved" | "org.merged",
): Promise<void> {
  const { em } = tx;
  const { slug, name, parentId = null } = await findOrg(tx, orgId);
  await em.nativeUpdate(Org, { parentId: orgId }, { parentId: heirId });
  await em.nativeUpdate(JoinRequest, { orgId }, { orgId: heirId });
  await em.nativeUpdate(Pupil, { schoolId: orgId }, { schoolId: heirId });
  await em.nativeDelete(Org, orgId);
  await audit(tx, type, orgId, { before: { slug, name, parentId }, after: { heirId } });
}
