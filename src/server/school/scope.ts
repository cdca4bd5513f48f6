import { holds } from "../../access/roles.ts";
import { loadSeats, type Seat } from "../org/enrollment.ts";
import {
  assertWithinCeiling,
  grantsOf,
  rightsOf,
  type Standing,
  standingAt,
  standingOn,
  whereCallerHolds,
} from "../org/permissions/effective-permissions.ts";
import { survivorOf } from "../org/permissions/memberships.ts";
import { loadPaths, loadSubtrees } from "../org/read-tree.ts";
import type { CallerTx } from "../platform/db/transactions.ts";
import { notFound, Refusal } from "../platform/refusal.ts";
import { Pupil } from "../schema/tables/schools.ts";
import { User } from "../schema/tables/users.ts";

export const MANAGE = "pupil:manage";

/** The orgs where the caller holds an action, as SQL conditions and the parameters that they need. */
export interface Reach {
  readonly parameters: { tenantId: string; now: Date; everywhere: boolean; reached: string };
}

export async function reachOf(tx: CallerTx, action = MANAGE, withinId?: string): Promise<Reach> {
  const { tenantId, now } = tx;
  const { orgId: reached } =
    withinId && withinId !== tenantId
      ? { orgId: await loadSubtrees(tx, [withinId]) }
      : await whereCallerHolds(tx, action);
  return {
    parameters: { tenantId, now, everywhere: reached === undefined, reached: `{${reached ?? []}}` },
  };
}

/** SQL: whether the org is in reach. */
export const reaches = (orgId: string): string =>
  `(:everywhere or ${orgId} = any(:reached::uuid[]))`;

/** SQL: whether the pupil `p` is in reach, through one of their classes or, if they have none, their school. */
export const PUPIL_IN_REACH = `(:everywhere or coalesce(
  (select bool_or(${reaches("seat.id")}) from classes_of(:tenantId, p.user_id, :now) seat), ${reaches("p.school_id")}, false))`;

export interface ManagedPupil {
  readonly user: User;
  readonly pupil: Pupil;
  readonly seats: readonly Seat[];
  /** The caller's, on each class of the pupil's, or else on their school. */
  readonly standings: readonly Standing[];
}

/** Another teacher's pupil is not found, like one of another school. */
export async function findPupil(
  tx: CallerTx,
  askedId: string,
  action = MANAGE,
): Promise<ManagedPupil> {
  const userId = await survivorOf(tx, askedId);
  const pupil = await tx.em.findOne(Pupil, { userId });
  if (pupil === null) throw notFound("pupil");
  const seats = await loadSeats(tx, userId);
  const orgIds = seats.length > 0 ? seats.map(({ id }) => id) : [pupil.schoolId ?? tx.tenantId];
  const [rights, orgs] = [tx.rights, await loadPaths(tx, orgIds)];
  const standings = orgIds.map((id) => standingAt(rights, orgs.get(id)));
  if (!standings.some(({ roles, defined }) => holds(roles, action, defined)))
    throw notFound("pupil");
  return { user: await tx.em.findOneOrFail(User, userId), pupil, seats, standings };
}

export function assertNotArchivedPupil({ state }: User): void {
  if (state === "archived")
    throw new Refusal("WRONG_STATE", { message: "The pupil is archived. Restore them first." });
}

/**
 * The ceiling, for a teacher who could come to act as these pupils. Seats in colleagues' classes are
 * let pass, or nobody could print a card for a synced class. Anything else the caller must hold too.
 */
export async function assertAbovePupils(tx: CallerTx, userIds: readonly string[]): Promise<void> {
  if (userIds.length === 0) return;
  const { em, tenantId } = tx;
  const rows = await em.joins
    .selectFrom("memberships as m")
    .innerJoin("orgs as o", "o.id", "m.orgId")
    .select("m.userId as id")
    .where("m.tenantId", "=", tenantId)
    .where("m.userId", "in", userIds)
    .where((eb) => eb("m.role", "<>", "student").or("o.type", "<>", "class"))
    .union(
      em.joins
        .selectFrom("grants")
        .select("userId as id")
        .where("tenantId", "=", tenantId)
        .where("userId", "in", userIds),
    )
    .execute();
  for (const { id } of rows) {
    const seats = await loadSeats(tx, id);
    const roles = (await rightsOf(tx, id)).held.filter(
      ({ role, orgId }) => role !== "student" || !seats.some((seat) => seat.id === orgId),
    );
    for (const each of [...roles, ...(await grantsOf(tx, id))].filter(
      ({ endsAt }) => endsAt > tx.now.getTime(),
    )) {
      const what = "action" in each && each.action ? [each.action] : each.role;
      assertWithinCeiling(await standingOn(tx, each.orgId), what, each.endsAt);
    }
  }
}
