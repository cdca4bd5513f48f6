import { hashToken } from "../../../access/secret-credential.ts";
import type { TenantName } from "../../org/messages.ts";
import { audit } from "../../platform/audit/audit.ts";
import type { Call } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { acrossTenants } from "../../platform/db/transactions.ts";
import { networkOf } from "../../platform/http/client-address.ts";
import { enqueue } from "../../platform/jobs/jobs.ts";
import { Refusal } from "../../platform/refusal.ts";
import { answerAccountRequest } from "../accounts/account-requests.ts";
import { assertHashQueueHasRoom, verifyPassword } from "../passwords/hashing.ts";
import {
  type Counters,
  clearUnlessLocked,
  countFailure,
  lockRefusal,
  readCounts,
  unknownDeviceCounters,
} from "./lockout.ts";

export interface Attempt {
  readonly login: string;
  readonly tenantSlug: string;
  readonly password: string;
  readonly deviceToken: string;
}

export interface Account {
  readonly id: string;
  readonly managed: boolean;
  readonly hash: string;
  readonly passwordVersion: string;
  /**
   * The user whose password is checked. A merged user's login keeps its own password until the surviving user sets a
   * new password.
   */
  readonly passwordOwnerId: string;
  /** Set if the user has signed in from this device before. */
  readonly deviceId: string | null;
  /** The user's tenants. The tenant that the sign-in named comes first. */
  readonly tenants: readonly TenantName[];
}

/** The lookup is a single statement, so it takes one round trip whether or not the login exists. */
const FIND_ACCOUNT = "select * from find_accounts(:login, :tenantSlug, :deviceHash)";

export function tenantToEnter(
  { tenants }: Pick<Account, "tenants">,
  tenantSlug: string,
): TenantName | undefined {
  if (tenantSlug !== "") return tenants.find(({ slug }) => slug === tenantSlug);
  return tenants.length === 1 ? tenants[0] : undefined;
}

/** Returns the account if the password is correct and no lockout or rate limit applies. Throws otherwise. */
export async function checkPassword(call: Call, attempt: Attempt): Promise<Account> {
  const { login, tenantSlug } = attempt;
  const { rateLimits } = call.platform;
  assertHashQueueHasRoom(call);
  const [account, member] = await queryAcrossTenants<Account>(call, "authenticate", FIND_ACCOUNT, {
    login,
    tenantSlug,
    deviceHash: hashToken(attempt.deviceToken),
  });

  let counters = unknownDeviceCounters(call, login, tenantSlug);
  if (account?.deviceId) {
    counters = {
      ...counters,
      tenantSlugs: [account.managed ? tenantSlug : ""],
      device: account.deviceId,
    };
  } else {
    await rateLimits.check("sign_in_address", networkOf(call.metadata.address));
  }
  const counts = await readCounts(call, counters);
  const narrowest = counts.find((count) => count.tenantSlug === counters.tenantSlugs[0]);
  if (narrowest !== undefined) {
    const locked = lockRefusal(call.now, [narrowest]);
    if (locked !== undefined) throw locked;
    await rateLimits.check("sign_in", narrowest.id);
  }

  // Only the failure count under their own tenant can lock a managed user out, and a correct password clears only that
  // count.
  const own = account?.managed ? { ...counters, tenantSlugs: [tenantSlug] } : counters;
  const barred = !account?.managed && lockRefusal(call.now, counts) !== undefined;
  const right = await verifyPassword(call, barred ? undefined : account?.hash, attempt.password);
  if (account !== undefined && right && (await clearUnlessLocked(call, own))) return account;
  // A self-owned member with the managed user's login is tried next. The counts of a known device leave that member out.
  if (member !== undefined && !account?.deviceId && lockRefusal(call.now, counts) === undefined)
    if (
      (await verifyPassword(call, member.hash, attempt.password)) &&
      (await clearUnlessLocked(call, { ...counters, tenantSlugs: [""] }))
    )
      return member;
  const { reason, options } = await recordFailure(call, counters, account, tenantSlug);
  const cause =
    account === undefined
      ? "no password is stored for the login"
      : barred || right
        ? "the account is locked"
        : "the password is wrong";
  throw new Refusal(reason, { ...options, cause });
}

async function recordFailure(
  call: Call,
  counters: Counters,
  account: Account | undefined,
  tenantSlug: string,
): Promise<Refusal> {
  const userId = account?.id ?? null;
  const tenantId = (account && tenantToEnter(account, tenantSlug)?.id) ?? null;
  const { refusal, counts } = await acrossTenants(call, "authenticate", async (tx) => {
    const failure = await countFailure(tx, counters, account?.managed ?? false);
    // The login is left out of the audit event, because people sometimes type their password into the login field.
    await audit(tx, "sign_in.failed", userId, { tenantId });
    if (failure.newLock !== undefined) {
      await audit(tx, "user.locked", userId, { tenantId });
      const lockMs = Number.isFinite(failure.newLock) ? failure.newLock : null;
      await enqueue(tx, answerAccountRequest, { kind: "locked", userId, lockMs });
    }
    return failure;
  });
  // The rate limit is keyed by the failure count's id, so deleting the count also lifts this limit.
  await call.platform.rateLimits.count("sign_in", counts[0]?.id ?? "");
  await call.platform.rateLimits.count("sign_in_address", networkOf(call.metadata.address));
  return refusal;
}
