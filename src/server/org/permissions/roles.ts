import { create } from "@bufbuild/protobuf";
import { BUILT_IN_ROLES } from "../../../access/roles.ts";
import * as pb from "../../../gen/postern/org/v1/role_service_pb.ts";
import { audit } from "../../platform/audit/audit.ts";
import { fetchPageBy } from "../../platform/db/paging.ts";
import type { CallerTx, LockedTx } from "../../platform/db/transactions.ts";
import { limitReached, orNotFound, Refusal } from "../../platform/refusal.ts";
import { maskedFields } from "../../platform/update-mask.ts";
import { Membership, Role } from "../../schema/tables/orgs.ts";
import {
  assertWithinCeiling,
  authorize,
  type EffectivePermissions,
  orgsGiving,
} from "./effective-permissions.ts";

/** Roles are limited because every permission check loads all of the tenant's roles. */
const MAX_ROLES = 500;

export async function listRoles(
  tx: CallerTx,
  request: pb.ListRolesRequest,
): Promise<{ roles: pb.Role[]; nextPageToken: string }> {
  if (orgsGiving(tx.rights).length === 0) throw new Refusal("PERMISSION_DENIED");
  const { rows, nextPageToken } = await fetchPageBy<Role>(
    request,
    ({ name }) => name,
    (last = "", limit) =>
      tx.em.find(Role, { name: { $gt: last } }, { orderBy: { name: "asc" }, limit }),
  );
  return { roles: rows.map(roleMessage), nextPageToken };
}

async function authorizeRoleEdit(tx: LockedTx): Promise<EffectivePermissions> {
  return authorize(tx, "role:manage", tx.tenantId);
}

export async function createRole(
  tx: LockedTx,
  { name, ...request }: pb.CreateRoleRequest,
): Promise<{ role: pb.Role }> {
  const { tenantId } = tx;
  const actions = [...new Set(request.actions)].sort();
  const permissions = await authorizeRoleEdit(tx);
  if (permissions.defined.has(name)) throw new Refusal("NAME_TAKEN");
  if (permissions.defined.size >= MAX_ROLES) throw limitReached(MAX_ROLES, "roles");
  assertWithinCeiling(permissions, actions);
  await tx.em.insert(Role, { tenantId, name, actions });
  await audit(tx, "role.created", null, { after: { name, actions } });
  return { role: roleMessage({ name, actions }) };
}

/** Returns the actions of a custom role. Refuses if the role is built in, or the caller lacks any of its actions. */
async function findEditable(
  tx: CallerTx,
  permissions: EffectivePermissions,
  name: string,
): Promise<string[]> {
  const role = orNotFound(await tx.em.findOne(Role, { name }), "role");
  if (!role.actions) throw new Refusal("ROLE_BUILT_IN");
  assertWithinCeiling(permissions, name, 0);
  return role.actions;
}

export async function updateRole(
  tx: LockedTx,
  { name, ...request }: pb.UpdateRoleRequest,
): Promise<{ role: pb.Role }> {
  maskedFields(request.updateMask, ["actions"]);
  const actions = [...new Set(request.actions)].sort();
  const permissions = await authorizeRoleEdit(tx);
  const before = { name, actions: await findEditable(tx, permissions, name) };
  assertWithinCeiling(permissions, actions);
  await tx.em.nativeUpdate(Role, { name }, { actions });
  await audit(tx, "role.updated", null, { before, after: { name, actions } });
  return { role: roleMessage({ name, actions }) };
}

export async function deleteRole(tx: LockedTx, { name }: pb.DeleteRoleRequest): Promise<void> {
  const actions = await findEditable(tx, await authorizeRoleEdit(tx), name);
  const memberships = await tx.em.count(Membership, { role: name });
  await tx.em.nativeDelete(Role, { name });
  await audit(tx, "role.deleted", null, { before: { name, actions, memberships } });
}

function roleMessage({ name, actions }: Pick<Role, "name" | "actions">): pb.Role {
  return create(pb.RoleSchema, {
    name,
    actions: [...(actions ?? BUILT_IN_ROLES.get(name) ?? [])],
    builtIn: !actions,
  });
}
