import type { JsonObject } from "@bufbuild/protobuf";
import { audit } from "../../platform/audit/audit.ts";
import type { AuditType } from "../../platform/audit/event-types.ts";
import type { Tx } from "../../platform/db/transactions.ts";
import { wrongState } from "../../platform/refusal.ts";
import { User, type UserState } from "../../schema/tables/users.ts";
import { endSessions } from "../../session/end-sessions.ts";

/** The allowed changes of a user's state. Each change is audited as the event `user.<name>`. */
const TRANSITIONS = {
  activated: { from: ["invited", "pending_verification"], to: "active" },
  suspended: { from: ["invited", "active", "paused"], to: "suspended" },
  archived: { from: ["invited", "active", "paused", "suspended"], to: "archived" },
  reinstated: { from: ["suspended", "archived"], to: "active" },
  merged: { from: ["invited", "active", "paused", "suspended", "archived"], to: "merged" },
  paused: { from: ["active"], to: "paused" },
  deleted: { from: ["active"], to: "deleted" },
  restored: { from: ["deleted"], to: "active" },
  erased: {
    from: ["invited", "active", "paused", "suspended", "archived", "deleted"],
    to: "erased",
  },
  resumed: { from: ["paused"], to: "active" },
} as const satisfies Record<string, { from: readonly UserState[]; to: UserState }>;

export type Transition = keyof typeof TRANSITIONS;

export function canBe(user: Pick<User, "state">, transition: Transition): boolean {
  return TRANSITIONS[transition].from.some((state) => state === user.state);
}

/**
 * Moves a user to another state, or does nothing if the user is in that state already. Lock the user's credentials
 * first.
 */
export async function transition(
  tx: Tx,
  user: User,
  name: Transition,
  note: JsonObject = {},
): Promise<User> {
  const { to } = TRANSITIONS[name];
  const before = { state: user.state };
  if (user.state === to) return user;
  if (!canBe(user, name)) {
    throw wrongState(`A user who is ${user.state} cannot be ${name}.`);
  }
  const moved = await tx.em.update(User, user, { state: to });
  if (to !== "active") await endSessions(tx, { userId: user.id }, "user_deactivated");
  await auditUser(tx, user, `user.${name}`, { before, after: { state: to, ...note } });
  return moved;
}

/** Audits an event about an account, under the tenant that manages it. A self-owned user's event has no tenant. */
export function auditUser(
  tx: Tx,
  user: Pick<User, "id" | "managingTenantId">,
  type: AuditType,
  values: { before?: JsonObject; after?: JsonObject } = {},
): Promise<void> {
  return audit(tx, type, user.id, { tenantId: user.managingTenantId ?? null, ...values });
}
