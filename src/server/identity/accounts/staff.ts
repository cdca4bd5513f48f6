import { audit } from "../../platform/audit/audit.ts";
import type { Call } from "../../platform/call.ts";
import { acrossTenants } from "../../platform/db/transactions.ts";
import { normaliseLogin } from "../../platform/login.ts";
import { Staff, User } from "../../schema/tables/users.ts";
import { endSessions } from "../../session/end-sessions.ts";

/**
 * Adds or removes a staff member. Only the operator's command line calls this; there is no RPC for it. Staff must be
 * self-owned, or a tenant's administrator could reset their password.
 */
export function setStaff(call: Call, email: string, staff: boolean): Promise<void> {
  return acrossTenants(call, "operator", async (tx) => {
    const login = normaliseLogin(email);
    const user = await tx.em.findOne(User, {
      login,
      managingTenantId: null,
      emailVerifiedAt: { $ne: null },
    });
    if (user === null)
      throw new Error(`No verified account has the address ${login}. Sign up with it first.`);
    const userId = user.id;
    if (staff === (await tx.em.exists(Staff, { userId }))) return;
    await (staff
      ? tx.em.insert(Staff, { userId, createdAt: tx.now })
      : tx.em.nativeDelete(Staff, { userId }));
    if (!staff) await endSessions(tx, { impersonatorId: userId }, "impersonation_ended");
    await audit(tx, staff ? "staff.added" : "staff.removed", userId, { tenantId: null });
  });
}

export function listStaff(call: Call): Promise<User[]> {
  return acrossTenants(call, "operator", async ({ em }) =>
    em.find(
      User,
      { id: (await em.find(Staff, {})).map(({ userId }) => userId) },
      { orderBy: { login: "asc" } },
    ),
  );
}
