import { inEffect } from "../../access/inheritance.ts";
import { ADMINISTRATIVE_ACTIONS } from "../../access/roles.ts";
import { CredentialKind } from "../../gen/postern/api/v1/options_pb.ts";
import * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import { tenantMessage, userMessage } from "../org/messages.ts";
import {
  authorizeMember,
  callersRightsFrom,
  orgsGiving,
} from "../org/permissions/effective-permissions.ts";
import type { SignedInCall } from "../platform/call.ts";
import {
  impersonatorOf,
  isReadOnlyImpersonation,
  isStaff,
  type Rights,
} from "../platform/caller.ts";
import type { CallerTx, SignedInTx } from "../platform/db/transactions.ts";
import { messageOf } from "../platform/message.ts";
import { rowFromJson } from "../schema/row-from-json.ts";
import { Session } from "../schema/tables/sessions.ts";
import { User } from "../schema/tables/users.ts";
import { sessionMessage } from "./messages.ts";
import { isSupportStaff } from "./staff-level.ts";

export async function getCurrentSession(call: SignedInCall): Promise<pb.GetCurrentSessionResponse> {
  const { caller, now, overview } = call;
  const { credentialId, tenantId, kind } = caller;
  if (!overview?.rows) throw new Error("GetCurrentSession accepts only sessions.");
  const administers =
    tenantId &&
    (kind !== CredentialKind.IMPERSONATION || isReadOnlyImpersonation(caller)) &&
    kind !== CredentialKind.ACTING_PARENT;
  return messageOf(pb.GetCurrentSessionResponseSchema, {
    session: sessionMessage(rowFromJson(Session, overview.rows.session), now, credentialId),
    user: userMessage(rowFromJson(User, overview.rows.user)),
    tenant: overview.rows.tenant && tenantMessage(overview.rows.tenant),
    staff: isStaff(caller),
    supportStaff: await isSupportStaff(call),
    hold: "hold" in caller ? caller.hold : undefined,
    impersonatorId: impersonatorOf(caller),
    ...(administers &&
      administrativeActions(callersRightsFrom({ ...call, tenantId }, overview.rights), tenantId)),
  });
}

export async function peekSession(tx: SignedInTx): Promise<{ session: pb.Session }> {
  const { em, caller, now } = tx;
  const session = await em.findOneOrFail(Session, caller.credentialId);
  return { session: sessionMessage(session, now, session.id) };
}

export async function setActiveOrg(
  tx: CallerTx,
  { orgId }: pb.SetActiveOrgRequest,
): Promise<{ session: pb.Session }> {
  if (orgId !== "") await authorizeMember(tx, orgId);
  const old = await tx.em.findOneOrFail(Session, tx.caller.credentialId);
  const session = await tx.em.update(Session, old, { activeOrgId: orgId || null });
  return { session: sessionMessage(session, tx.now, session.id) };
}

function administrativeActions(
  rights: Rights,
  tenantId: string,
): { actionsAnywhere: string[]; actionsOnRoot: string[]; teaches: boolean } {
  const actionsAnywhere = [...ADMINISTRATIVE_ACTIONS].filter(
    (action) => orgsGiving(rights, action).length > 0,
  );
  return {
    actionsAnywhere,
    teaches: rights.held.some(
      (each) => ["teacher", "faculty"].includes(each.role) && inEffect(each, rights.now),
    ),
    actionsOnRoot: actionsAnywhere.filter((action) =>
      orgsGiving(rights, action).includes(tenantId),
    ),
  };
}
