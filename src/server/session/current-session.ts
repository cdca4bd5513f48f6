import { create } from "@bufbuild/protobuf";
import * as pb from "../../gen/postern/session/v1/session_service_pb.ts";
import { tenantMessage, userMessage } from "../org/messages.ts";
import { standingOn } from "../org/standing.ts";
import type { SignedInTx, TenantTx } from "../platform/database.ts";
import { Refusal } from "../platform/refusal.ts";
import { Tenant } from "../schema/orgs.ts";
import { Session } from "../schema/sessions.ts";
import { Staff, User } from "../schema/users.ts";
import { sessionMessage } from "./messages.ts";

export async function getCurrentSession({
  em,
  caller,
  now,
}: SignedInTx): Promise<pb.GetCurrentSessionResponse> {
  const { userId, credentialId, tenantId } = caller;
  return create(pb.GetCurrentSessionResponseSchema, {
    session: sessionMessage(await em.findOneOrFail(Session, credentialId), now, credentialId),
    user: userMessage(await em.findOneOrFail(User, userId)),
    tenant: tenantId ? tenantMessage(await em.findOneOrFail(Tenant, tenantId)) : undefined,
    staff: (await em.count(Staff, { userId })) > 0,
  });
}

export async function setActiveOrg(
  tx: TenantTx,
  { orgId }: pb.SetActiveOrgRequest,
): Promise<{ session: pb.Session }> {
  if (orgId !== "" && (await standingOn(tx, orgId)).roles.length === 0)
    throw new Refusal("PERMISSION_DENIED");
  const session = await tx.em.findOneOrFail(Session, tx.caller.credentialId);
  session.activeOrgId = orgId || null;
  return { session: sessionMessage(session, tx.now, session.id) };
}
