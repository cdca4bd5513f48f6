import type { Call } from "../platform/call.ts";
import { acrossTenants } from "../platform/database.ts";
import { DAY } from "../platform/settings.ts";
import { after } from "../platform/time.ts";
import { UNTIL_RESET } from "./lockout.ts";

/** Long enough to tell someone that their link has expired, and to send it again. */
const GRACE = 30 * DAY;

const STATEMENTS = [
  "delete from links where expires_at < :before",
  "delete from invitations where expires_at < :before",
  `delete from users where state = 'pending_verification' and created_at < :before
     and not exists (select from links where user_id = users.id)`,
  "delete from failure_counts where updated_at < :before and locked_until is distinct from :untilReset",
];

/** Deletes expired links, sign-ups that were never verified, and old failures. */
export function pruneAccounts(call: Call): Promise<void> {
  const parameters = { before: after(call.now, -GRACE), untilReset: UNTIL_RESET };
  return acrossTenants(call, "housekeeping", async ({ em }) => {
    for (const statement of STATEMENTS) await em.execute(statement, parameters);
  });
}
