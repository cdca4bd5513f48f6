import type { SignedInCall } from "../platform/call.ts";
import { isStaff } from "../platform/caller.ts";
import { queryInScope } from "../platform/db/pools.ts";

/** Whether the caller is a member of staff who may only read. The level is read at each call, so a change holds at once. */
export async function isSupportStaff(call: SignedInCall): Promise<boolean> {
  const { userId } = call.caller;
  if (!isStaff(call.caller)) return false;
  const sql = "select from staff where user_id = :userId and level = 'administrator'";
  return (await queryInScope(call, { tenantId: null, userId }, sql, { userId })).length === 0;
}
