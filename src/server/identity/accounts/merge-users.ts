import type { User as UserMessage } from "../../../gen/postern/api/v1/user_pb.ts";
import type { MergeUsersRequest } from "../../../gen/postern/identity/v1/user_service_pb.ts";
import { mergeConsents } from "../../org/consents.ts";
import { userMessage } from "../../org/messages.ts";
import { assertHasOwner, moveMemberships, survivorOf } from "../../org/permissions/memberships.ts";
import type { TenantTx } from "../../platform/db/transactions.ts";
import { invalid, Refusal } from "../../platform/refusal.ts";
import { Factor } from "../../schema/tables/factors.ts";
import { ExternalId } from "../../schema/tables/org-data.ts";
import { Grant, TenantUser } from "../../schema/tables/orgs.ts";
import { Guardian } from "../../schema/tables/schools.ts";
import { Session } from "../../schema/tables/sessions.ts";
import { SsoIdentity } from "../../schema/tables/sso.ts";
import { Password, User } from "../../schema/tables/users.ts";
import { revokeKeys } from "../../session/api-keys.ts";
import { endSessions } from "../../session/end-sessions.ts";
import { lockManaged } from "./manage-users.ts";
import { cancelLinks } from "./one-time-tokens.ts";
import { transition } from "./user-states.ts";

/**
 * The caller must be able to reset both accounts, so a merge gives them nothing new. That rules out
 * self-owned users, whose accounts no tenant controls.
 */
export async function mergeUsers(
  tx: TenantTx,
  request: MergeUsersRequest,
): Promise<{ user: UserMessage }> {
  const survivorId = await survivorOf(tx, request.survivingUserId);
  const { userId, justification } = request;
  const old = await lockManaged(tx, userId, "user:edit", true);
  const survivor = await lockManaged(tx, survivorId, "user:edit", true);
  await mergeAccounts(tx, old, survivor, justification);
  return { user: userMessage(survivor) };
}

/** Both are locked, and the caller has authority over them. */
export async function mergeAccounts(
  tx: TenantTx,
  old: User,
  survivor: User,
  justification: string,
): Promise<void> {
  const { em } = tx;
  const [userId, survivorId] = [old.id, survivor.id];
  if (userId === survivorId)
    throw invalid({ field: "surviving_user_id", message: "must be another user" });
  if (old.kind !== "person" || survivor.kind !== "person" || survivor.state !== "active") {
    throw new Refusal("WRONG_STATE", {
      message: "Only people can be merged, and the survivor must be active.",
    });
  }

  await mergeConsents(tx, userId, survivorId);
  await moveMemberships(tx, "user_id", userId, survivorId);
  await em.execute(
    `delete from guardians where user_id = :userId
    and pupil_id in (select pupil_id from guardians where user_id = :survivorId)`,
    { userId, survivorId },
  );
  await em.nativeUpdate(Guardian, { userId }, { userId: survivorId });
  await em.nativeUpdate(Grant, { userId }, { userId: survivorId });
  await em.nativeUpdate(ExternalId, { userId }, { userId: survivorId });
  // As with a password: an identity that could do nothing before must not start to work now.
  if (old.state === "active")
    await em.nativeUpdate(SsoIdentity, { userId }, { userId: survivorId });
  await em.execute("select move_entitlements(?, ?)", [userId, survivorId]);
  // Or the merged login's password would open the survivor's account with no second factor.
  if ((await em.count(Factor, { userId: survivorId, active: true })) === 0)
    await em.nativeUpdate(Factor, { userId, active: true }, { userId: survivorId });
  // Nor may a session pass to the survivor that never met their challenge.
  else await endSessions(tx, { userId }, "replaced");
  await em.nativeDelete(Factor, { userId });
  await revokeKeys(tx, { userId });
  await cancelLinks(tx, userId);
  // A password or a session that could do nothing before must not start to work now.
  if (old.state === "active" && !old.mustChangePassword) {
    await em.nativeUpdate(
      Session,
      { userId, endedAt: null, impersonatorId: null },
      { userId: survivorId, deviceId: null, proofs: {} },
    );
  } else {
    await em.nativeDelete(Password, { userId });
  }
  await em.nativeUpdate(
    User,
    { $or: [{ id: userId }, { mergedInto: userId }] },
    { mergedInto: survivorId },
  );
  await em.nativeUpdate(TenantUser, { userId }, { leftAt: tx.now });
  await transition(tx, old, "merged", { survivorId, justification });
  await assertHasOwner(tx);
}
