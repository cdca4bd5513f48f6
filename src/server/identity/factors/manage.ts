import type { FactorKind } from "../../../gen/postern/api/v1/factor_pb.ts";
import type * as pb from "../../../gen/postern/identity/v1/mfa_service_pb.ts";
import type { ResetUserFactorsRequest } from "../../../gen/postern/identity/v1/security_service_pb.ts";
import type { SignedInTx, TenantTx } from "../../platform/database.ts";
import { notFound } from "../../platform/refusal.ts";
import { maskedFields, notBlank } from "../../platform/update-mask.ts";
import { Factor } from "../../schema/factors.ts";
import { User } from "../../schema/users.ts";
import { endSessions } from "../../session/end-sessions.ts";
import { factorKinds } from "../../session/messages.ts";
import { lockUser } from "../../session/user-lock.ts";
import { unlock } from "../lockout.ts";
import { lockManaged } from "../manage-users.ts";
import { managingSlug } from "../set-password.ts";
import { availableKinds } from "./enroll.ts";
import { announce, factorMessage, factorsOf, KIND_NAMES, openFactor } from "./store.ts";

export async function listFactors(
  tx: SignedInTx,
): Promise<{ factors: pb.Factor[]; available: FactorKind[] }> {
  const user = await tx.em.findOneOrFail(User, tx.caller.userId);
  return {
    factors: (await factorsOf(tx, user.id)).map((factor) => factorMessage(factor, user)),
    available: availableKinds(tx.platform.settings, user).map(factorKinds.toProto),
  };
}

async function lockOwnFactor(tx: SignedInTx, id: string): Promise<{ user: User; factor: Factor }> {
  const user = await lockUser(tx, tx.caller.userId);
  const factor = await tx.em.findOne(Factor, { id, userId: user.id, active: true });
  if (factor === null) throw notFound("factor");
  return { user, factor };
}

export async function updateFactor(
  tx: SignedInTx,
  request: pb.UpdateFactorRequest,
): Promise<{ factor: pb.Factor }> {
  const fields = maskedFields(request.updateMask, ["name", "preferred"]);
  const { user, factor } = await lockOwnFactor(tx, request.factorId);
  if (fields.has("name")) factor.name = notBlank("name", request.name);
  if (fields.has("preferred")) {
    if (request.preferred)
      await tx.em.nativeUpdate(
        Factor,
        { userId: user.id, id: { $ne: factor.id } },
        { preferred: false },
      );
    factor.preferred = request.preferred;
  }
  await announce(tx, user, "updated", KIND_NAMES[factor.kind]);
  return { factor: factorMessage(await openFactor(tx, factor), user) };
}

export async function deleteFactor(
  tx: SignedInTx,
  { factorId }: pb.DeleteFactorRequest,
): Promise<object> {
  const { user, factor } = await lockOwnFactor(tx, factorId);
  const userId = user.id;
  await tx.em.nativeDelete(Factor, factorId);
  if ((await tx.em.count(Factor, { userId, active: true, kind: { $ne: "backup_code" } })) === 0)
    await tx.em.nativeDelete(Factor, { userId });
  await announce(tx, user, "removed", KIND_NAMES[factor.kind]);
  return {};
}

export async function resetUserFactors(
  tx: TenantTx,
  { userId }: ResetUserFactorsRequest,
): Promise<object> {
  const user = await lockManaged(tx, userId, "user:edit", true);
  await tx.em.nativeDelete(Factor, { userId });
  await endSessions(tx, { userId }, "factors_reset");
  await unlock(tx, user.login, await managingSlug(tx, user));
  await announce(tx, user, "reset", "All");
  return {};
}
