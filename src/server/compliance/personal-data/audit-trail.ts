import { theirs } from "../../schema/lifecycle.ts";

/** SQL on audit_events. During an impersonation the address is that of the member of staff. */
export const MADE_BY_THEM = `(${theirs("actor_id")} and impersonator_id is null or ${theirs("impersonator_id")})`;

/** Things that are part of an account. Their rows may be long gone, so they are found through its events. */
const THEIR_THINGS = `
select target_id from audit_events
where ${theirs("actor_id")} and target_type in ('session', 'device', 'api_key', 'join_request', 'impersonation')
  and type in ('session.opened', 'device.updated', 'device.forgotten', 'api_key.created', 'join_request.made', 'impersonation.started')`;

/** SQL: selects the events whose target is the person, or a thing of theirs. */
export const EVENTS_ABOUT_THEM = `
select * from audit_events where target_id = any(:ids::uuid[] || array(${THEIR_THINGS}))`;

/** SQL: selects a person's events for their export, each with only the parts that are theirs. */
export const THEIR_EVENTS = `
select id, tenant_id, occurred_at, type, actor_id, target_type, target_id,
  case when bool_or(made) then min(origin)::jsonb - 'salt' end as origin,
  case when bool_or(not made) then min(content)::jsonb - 'salt' end as content
from (
  select *, true as made from audit_events where ${MADE_BY_THEM}
  union all select *, false from (${EVENTS_ABOUT_THEM}) about) events
left join (select event_id, origin, content from audit_details) details on event_id = id
group by 1, 2, 3, 4, 5, 6, 7`;
