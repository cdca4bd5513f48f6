import { seatsOf } from "../../org/seating.ts";
import type { TenantTx } from "../../platform/database.ts";
import type { GuardianState } from "../../schema/schools.ts";
import { IN_CLASS } from "../find-pupils.ts";
import { PUPIL_IN_REACH, reachOf } from "../reach.ts";
import type { Entry } from "./read-list.ts";

/**
 * The source of a list's ids. Where another pupil has the same id, the user's id is added to the source,
 * so that nothing tells a teacher which ids their colleagues use.
 */
export const ID_SOURCE = "class-list";

const LISTED_IDS = `external_ids where tenant_id = :tenantId and user_id is not null
  and (source = '${ID_SOURCE}' or source like '${ID_SOURCE}.%')`;

export interface KnownPupil {
  readonly userId: string;
  readonly name: string;
  readonly username: string;
  readonly yearLevel: number | null;
  readonly archived: boolean;
  readonly inClass: boolean;
  readonly seated: boolean;
  /** More than one only after a merge. */
  readonly ids: readonly string[];
  readonly guardians: readonly { email: string | null; state: GuardianState }[];
}

const SELECT = `
select u.id as "userId", u.display_name as name, u.login as username, p.year_level as "yearLevel",
  u.state = 'archived' as archived, ${IN_CLASS} as "inClass", exists (${seatsOf("p.user_id")}) as seated,
  (select coalesce(json_agg(value order by id), '[]') from ${LISTED_IDS} and user_id = p.user_id) as ids,
  (select coalesce(json_agg(json_build_object('email', email, 'state', state) order by id), '[]')
    from guardians where pupil_id = p.user_id) as guardians
from pupils p join users u on u.id = p.user_id
where p.tenant_id = :tenantId and (${IN_CLASS} or (
  u.login in (select json_array_elements_text(:usernames)) or p.user_id in (
    select user_id from ${LISTED_IDS} and ltrim(value, '0') in (select json_array_elements_text(:ids)))
  ) and ${PUPIL_IN_REACH})
order by u.id`;

export const withoutZeros = (id: string): string => id.replace(/^0+/, "");

/** The class's pupils, and any others that the entries point to and the caller manages. */
export async function loadKnownPupils(
  tx: TenantTx,
  classId: string,
  entries: readonly Entry[] = [],
): Promise<KnownPupil[]> {
  return tx.em.execute<KnownPupil[]>(SELECT, {
    ...(await reachOf(tx)).parameters,
    classId,
    usernames: JSON.stringify(entries.flatMap(({ username }) => username || [])),
    ids: JSON.stringify(entries.flatMap(({ id }) => (id ? withoutZeros(id) : []))),
  });
}
