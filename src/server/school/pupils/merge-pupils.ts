import { PUPIL } from "../../../access/decide.ts";
import type * as pb from "../../../gen/postern/org/v1/roster_service_pb.ts";
import { mergeAccounts } from "../../identity/accounts/merge-users.ts";
import { schoolRulesOf } from "../../org/enrollment.ts";
import { assertHolds } from "../../org/permissions/effective-permissions.ts";
import type { TenantTx } from "../../platform/db/transactions.ts";
import { invalid, Refusal } from "../../platform/refusal.ts";
import { Guardian } from "../../schema/tables/schools.ts";
import { endSessions } from "../../session/end-sessions.ts";
import { lockUser } from "../../session/user-lock.ts";
import { assertAbovePupils, lockPupil, MANAGE } from "../scope.ts";
import { pupilReply } from "./find-pupils.ts";
import { unseat } from "./move-pupils.ts";

const MERGE = [
  // Where both have the same guardian, an ended link outweighs any other, and a live one the rest.
  `delete from guardians where id in (
    select a.id from guardians a join guardians b
      on a.pupil_id <> b.pupil_id and (a.email = b.email or a.user_id = b.user_id)
    where a.pupil_id in (:oldId, :survivorId) and b.pupil_id in (:oldId, :survivorId)
      and (a.state = 'ended', a.state = 'linked', a.id) < (b.state = 'ended', b.state = 'linked', b.id))`,
  "update guardians set pupil_id = :survivorId where pupil_id = :oldId",
  `update grants set resource_id = :survivorId where resource_type = '${PUPIL}' and resource_id = :oldId`,
  `insert into demographics select :survivorId, tenant_id, facts, research_opt_out from demographics where user_id = :oldId
    on conflict (user_id) do update set facts = excluded.facts || demographics.facts,
      research_opt_out = excluded.research_opt_out or demographics.research_opt_out`,
  `update pupils p set year_level = coalesce(p.year_level, old.year_level),
      last_signed_in_at = greatest(p.last_signed_in_at, old.last_signed_in_at)
    from pupils old where p.user_id = :survivorId and old.user_id = :oldId`,
  "delete from pupils where user_id = :oldId",
];

export async function mergePupils(
  tx: TenantTx,
  request: pb.MergePupilsRequest,
): Promise<{ pupil?: pb.Pupil }> {
  const old = await lockPupil(tx, request.pupilId, "user:edit");
  const survivor = await lockPupil(tx, request.survivingPupilId, "user:edit");
  const [oldId, survivorId] = [old.user.id, survivor.user.id];
  if (oldId === survivorId)
    throw invalid({ field: "surviving_pupil_id", message: "must be another pupil" });
  for (const standing of [...old.standings, ...survivor.standings]) {
    assertHolds(standing, "user:edit");
    assertHolds(standing, MANAGE);
  }
  await assertAbovePupils(tx, [oldId, survivorId]);

  const { oneClassAtATime, maxGuardians } = await schoolRulesOf(tx);
  if (oneClassAtATime && survivor.seats.length > 0)
    for (const { id } of old.seats) await unseat(tx, old, id);
  const accounts = [await lockUser(tx, oldId), await lockUser(tx, survivorId)] as const;
  // The duplicate's card may be in the hands of a namesake.
  await endSessions(tx, { userId: oldId }, "replaced");
  await mergeAccounts(tx, ...accounts, request.justification);
  for (const statement of MERGE) await tx.em.execute(statement, { oldId, survivorId });
  if ((await tx.em.count(Guardian, { pupilId: survivorId, state: "linked" })) > maxGuardians)
    throw new Refusal("GUARDIAN_LIMIT", {
      message: "Together they have too many guardians. End a link first.",
    });
  return pupilReply(tx, survivorId);
}
