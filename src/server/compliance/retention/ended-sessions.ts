import { sessionEnd } from "../../session/list-sessions.ts";
import { BATCH, queryForRetention, rowsOf, type Sweep } from "./sweep.ts";

/** This condition can use the index `sessions_earliest_end`. */
const MAY_HAVE_ENDED = "coalesce(ended_at, open_until, created_at) < :cutoff";
const END = sessionEnd("old");

/** Notes how long each of the other sessions was open for, so that the next runs do not look at it again. */
const NOTE_OPEN = `
  update sessions old set open_until = ${END} where id = any(array(
    select id from sessions old where ${MAY_HAVE_ENDED} and ${END} >= :cutoff
    order by coalesce(ended_at, open_until, created_at) limit ${BATCH} for no key update skip locked)) returning 1`;

const ended = rowsOf("sessions", `${MAY_HAVE_ENDED} and ${END} < :cutoff`);

export const endedSessions: Sweep = {
  ...ended,
  async remove(call, cutoff) {
    while ((await queryForRetention(call, NOTE_OPEN, { cutoff })).length === BATCH)
      call.platform.jobs.stopping.throwIfAborted();
    return ended.remove(call, cutoff);
  },
};
