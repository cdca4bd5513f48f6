import { v7 as newId } from "uuid";
import { PUPIL } from "../../../access/decide.ts";
import { schoolRulesOf } from "../../org/enrollment.ts";
import { joinTenant } from "../../org/permissions/memberships.ts";
import { audit } from "../../platform/audit/audit.ts";
import type { TenantTx } from "../../platform/db/transactions.ts";
import { limitReached, Refusal, wrongState } from "../../platform/refusal.ts";
import { Grant } from "../../schema/tables/orgs.ts";
import { Guardian, type GuardianState, Notification } from "../../schema/tables/schools.ts";
import { User } from "../../schema/tables/users.ts";
import { assertNotArchivedPupil } from "../scope.ts";

/** For each guardian state, the states from which it can be entered. Each state also names an audit event. */
const TRANSITIONS = {
  listed: ["ended"],
  invited: ["listed", "invited", "claimed", "ended"],
  claimed: [],
  linked: ["listed", "invited", "claimed"],
  ended: ["listed", "invited", "claimed", "linked"],
} as const satisfies Record<GuardianState, readonly GuardianState[]>;

/**
 * The most listed, invited and claimed guardians that one pupil can have in total. It limits how many claims strangers
 * can make on one child.
 */
export const MAX_OPEN = 10;

export async function assertRoomForLink(
  tx: TenantTx,
  pupilId: string,
  email: string | null | undefined,
): Promise<void> {
  const linked = await tx.em.find(Guardian, { pupilId, state: "linked" });
  const others = linked.filter((each) => each.email !== email);
  if (others.length >= (await schoolRulesOf(tx)).maxGuardians) throw new Refusal("GUARDIAN_LIMIT");
}

/** Changes a guardian's state, or creates the guardian in that state if `known` is null. The tenant must be locked. */
export async function setGuardian(
  tx: TenantTx,
  known: Guardian | null,
  pupilId: string,
  state: GuardianState,
  values: Partial<Pick<Guardian, "email" | "userId" | "name" | "hash">> = {},
): Promise<Guardian> {
  const { em, tenantId, now } = tx;
  const before = known ? { state: known.state } : undefined;
  if (known && !TRANSITIONS[state].some((from) => from === known.state))
    throw wrongState(`A guardian who is ${known.state} cannot be ${state}.`);
  if (
    !known &&
    (await em.count(Guardian, { pupilId, state: ["listed", "invited", "claimed"] })) >= MAX_OPEN
  )
    throw limitReached(MAX_OPEN, "open invitations, claims and addresses for one pupil");
  const change = { hash: null, ...values, state, changedAt: now, reminded: false, carried: false };
  const guardian = known
    ? await em.update(Guardian, known, change)
    : await em.add(Guardian, { id: newId(), tenantId, pupilId, name: "", ...change });
  const after = {
    guardianId: guardian.id,
    state,
    userId: guardian.userId ?? null,
  };
  await audit(tx, `guardian.${state}`, pupilId, { before, after });
  if (before?.state === "claimed" && !(await em.exists(Guardian, { pupilId, state: "claimed" })))
    await em.nativeUpdate(
      Notification,
      { pupilId, kind: ["guardian_claim", "claim_reminder"] },
      { read: true },
    );
  return guardian;
}

/** Links a guardian to a pupil, by granting the user the guardian role on that one pupil. */
export async function linkGuardian(
  tx: TenantTx,
  guardian: Guardian,
  userId: string,
  name: string,
): Promise<Guardian> {
  const { em, tenantId, now } = tx;
  const { id, pupilId, email } = guardian;
  assertNotArchivedPupil(await em.findOneOrFail(User, pupilId));
  await assertRoomForLink(tx, pupilId, email);
  await joinTenant(tx, userId);
  await em.insert(Grant, {
    id,
    tenantId,
    orgId: tenantId,
    userId,
    resourceType: PUPIL,
    resourceId: pupilId,
    role: "guardian",
    createdAt: now,
  });
  return setGuardian(tx, guardian, pupilId, "linked", { userId, name });
}

/**
 * Returns the pupil's guardian record for a user with a verified email address. If an import linked a school-managed
 * account with the same address, that link is ended so that the user's own account can replace it.
 */
export async function recordFor(
  tx: TenantTx,
  pupilId: string,
  user: User,
): Promise<Guardian | null> {
  const { em } = tx;
  const own = await em.findOne(Guardian, { pupilId, userId: user.id });
  if (own?.state === "linked") throw new Refusal("ALREADY_CLAIMED");
  const addressed = await em.findOne(Guardian, { pupilId, email: user.email });
  if (addressed === null || addressed === own) return own;
  // The user may also have a claimed or ended record under an earlier address. An ended record still applies, unless
  // the school has since invited the current address.
  if (own?.state === "ended" && addressed.state !== "invited") return own;
  if (own !== null) await em.nativeDelete(Guardian, own.id);
  if (addressed.state !== "linked") return addressed;
  if (!(await em.exists(User, { id: addressed.userId, managingTenantId: tx.tenantId })))
    throw new Refusal("ALREADY_CLAIMED");
  return setGuardian(tx, await setGuardian(tx, addressed, pupilId, "ended"), pupilId, "listed");
}
