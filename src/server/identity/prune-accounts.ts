import type { Call } from "../platform/call.ts";
import { acrossTenants } from "../platform/database.ts";
import { DAY } from "../platform/settings.ts";
import { after } from "../platform/time.ts";
import { UNTIL_RESET } from "./lockout.ts";

/** Long enough to tell someone that their link has expired, and to send it again. */
const GRACE = 30 * DAY;

const STATEMENTS = [
  "delete from links where expires_at < :before",
  "delete from challenges where expires_at < :now",
  "delete from factors where not active and created_at < :now::timestamptz - interval '1 hour'",
  // The newest good one stays, or a dormant account's next sign-in would pass as its first.
  `delete from sign_ins old where occurred_at < :now::timestamptz - interval '90 days' and (outcome <> 'signed_in'
     or exists (select from sign_ins where user_id = old.user_id and outcome = 'signed_in' and id > old.id))`,
  "delete from invitations where expires_at < :before",
  `delete from users where state = 'pending_verification' and created_at < :before
     and not exists (select from links where user_id = users.id)`,
  "delete from failure_counts where updated_at < :before and locked_until is distinct from :untilReset",
];

/** Deletes what has expired or was never finished, and old failures and sign-ins. */
export function pruneAccounts(call: Call): Promise<void> {
  const parameters = { now: call.now, before: after(call.now, -GRACE), untilReset: UNTIL_RESET };
  return acrossTenants(call, "housekeeping", async ({ em }) => {
    for (const statement of STATEMENTS) await em.execute(statement, parameters);
  });
}
