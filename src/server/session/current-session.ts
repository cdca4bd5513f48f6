import { inEffect } from "../../access/inheritance.ts";
import { ADMINISTRATIVE_ACTIONS } from "../../access/roles.ts";
import { CredentialKind } from "../../gen/postern/api/v1/options_pb.ts";
import * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import { tenantMessage, userMessage } from "../org/messages.ts";
import {
  authorizeMember,
  callersRights,
  orgsGiving,
} from "../org/permissions/effective-permissions.ts";
import type { WithCaller } from "../platform/call.ts";
import { impersonatorOf, isStaff } from "../platform/caller.ts";
import type { CallerTx, SignedInTx, TenantTx } from "../platform/db/transactions.ts";
import { messageOf } from "../platform/message.ts";
import { Tenant } from "../schema/tables/orgs.ts";
import { Session } from "../schema/tables/sessions.ts";
import { User } from "../schema/tables/users.ts";
import { sessionMessage } from "./messages.ts";

export async function getCurrentSession(tx: SignedInTx): Promise<pb.GetCurrentSessionResponse> {
  const { em, caller, now } = tx;
  const { userId, credentialId, tenantId } = caller;
  return messageOf(pb.GetCurrentSessionResponseSchema, {
    session: sessionMessage(await em.findOneOrFail(Session, credentialId), now, credentialId),
    user: userMessage(await em.findOneOrFail(User, userId)),
    tenant: tenantId ? tenantMessage(await em.findOneOrFail(Tenant, tenantId)) : undefined,
    staff: isStaff(caller),
    hold: "hold" in caller ? caller.hold : undefined,
    impersonatorId: impersonatorOf(caller),
    ...(tenantId && (await administrativeActions({ ...tx, tenantId }))),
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

async function administrativeActions(
  tx: WithCaller<TenantTx>,
): Promise<{ actionsAnywhere?: string[]; actionsOnRoot?: string[]; teaches?: boolean }> {
  const { kind } = tx.caller;
  if (kind === CredentialKind.IMPERSONATION || kind === CredentialKind.ACTING_PARENT) return {};
  const rights = await callersRights(tx);
  const actionsAnywhere = [...ADMINISTRATIVE_ACTIONS].filter(
    (action) => orgsGiving(rights, action).length > 0,
  );
  return {
    actionsAnywhere,
    teaches: rights.held.some(
      (each) => ["teacher", "faculty"].includes(each.role) && inEffect(each, rights.now),
    ),
    actionsOnRoot: actionsAnywhere.filter((action) =>
      orgsGiving(rights, action).includes(tx.tenantId),
    ),
  };
}
