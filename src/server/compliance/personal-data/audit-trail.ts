import { isSubject } from "../../schema/lifecycle.ts";

/**
 * SQL condition on `audit_events`: the subject performed the event. An event during an impersonation counts as the
 * impersonator's, because it records the impersonator's IP address.
 */
export const MADE_BY_SUBJECT = `(${isSubject("actor_id")} and impersonator_id is null or ${isSubject("impersonator_id")})`;

/**
 * SQL: selects the ids of the subject's sessions, devices, API keys, join requests and impersonations. Their rows may
 * have been deleted long ago, so the ids come from the subject's audit events.
 */
const SUBJECTS_OBJECTS = `
select target_id from audit_events
where ${isSubject("actor_id")} and target_type in ('session', 'device', 'api_key', 'join_request', 'impersonation')
  and type in ('session.opened', 'device.updated', 'device.forgotten', 'api_key.created', 'join_request.made', 'impersonation.started')`;

/** SQL: selects the events whose target is the subject, or something that belongs to the subject's account. */
export const EVENTS_ABOUT_SUBJECT = `
select * from audit_events where target_id = any(:ids::uuid[] || array(${SUBJECTS_OBJECTS}))`;

/**
 * SQL: selects a subject's events for an export. `origin` (IP address and user agent) is included only if the subject
 * performed the event, and `content` (what changed) only if the event is about the subject.
 */
export const SUBJECTS_EVENTS = `
select id, tenant_id, occurred_at, type, actor_id, target_type, target_id,
  case when bool_or(made) then min(origin)::jsonb - 'salt' end as origin,
  case when bool_or(not made) then min(content)::jsonb - 'salt' end as content
from (
  select *, true as made from audit_events where ${MADE_BY_SUBJECT}
  union all select *, false from (${EVENTS_ABOUT_SUBJECT}) about) events
left join (select event_id, origin, content from audit_details) details on event_id = id
group by 1, 2, 3, 4, 5, 6, 7`;
