import type { Challenge } from "../../gen/postern/api/v1/factor_pb.ts";
import type { SignInRequest } from "../../gen/postern/identity/v1/identity_service_pb.ts";
import type { Call } from "../platform/call.ts";
import { assertMaySetCookies } from "../platform/cookies.ts";
import { acrossTenants } from "../platform/database.ts";
import { normaliseLogin } from "../platform/login.ts";
import { Refusal } from "../platform/refusal.ts";
import { Password, User } from "../schema/users.ts";
import { deviceTokenOf } from "../session/devices.ts";
import type { TenantName } from "../session/switch-tenant.ts";
import { checkPassword, firstTenantsOf, tenantToEnter } from "./check-password.ts";
import { issueChallenge } from "./factors/challenges.ts";
import { assertFactorsUnlocked } from "./factors/factor-lockout.ts";
import { factorsOf } from "./factors/store.ts";
import { type Entry, type EntryOptions, finishSignIn, type SignedIn } from "./finish-sign-in.ts";
import { hashPassword, needsRehash } from "./passwords.ts";
import { assessSignIn } from "./risk/assess.ts";

function whereTo(
  tenants: readonly TenantName[],
  tenantSlug: string,
): Pick<Entry, "tenants" | "tenantId"> {
  const tenantId = tenantToEnter({ tenants }, tenantSlug)?.id ?? null;
  if (tenantSlug !== "" && tenantId === null) throw new Refusal("NOT_A_MEMBER");
  return { tenants, tenantId };
}

export async function signIn(
  call: Call,
  request: SignInRequest,
): Promise<SignedIn | { challenge: Challenge }> {
  const { password, useCookie: inCookie, rememberMe: remembered } = request;
  if (inCookie) assertMaySetCookies(call);
  const tenantSlug = normaliseLogin(request.tenant);
  const deviceToken = deviceTokenOf(call, request.deviceToken);
  const account = await checkPassword(call, {
    login: normaliseLogin(request.login),
    tenantSlug,
    password,
    deviceToken,
  });
  const stored = { userId: account.passwordOwnerId, version: account.passwordVersion };
  const proved = {
    ...whereTo(account.tenants, tenantSlug),
    userId: account.id,
    inCookie,
    remembered,
    deviceToken,
    password: stored,
    proofs: { password: call.now.getTime() },
  };
  const newHash = needsRehash(call, account.hash) ? await hashPassword(call, password) : undefined;

  const { entry, challenge } = await acrossTenants(call, "sign in", async (tx) => {
    if (newHash !== undefined) await tx.em.nativeUpdate(Password, stored, { hash: newHash });
    const user = await tx.em.findOneOrFail(User, account.id);
    const factors = await factorsOf(tx, user.id);
    const { recordId, needsFactor } = await assessSignIn(tx, user, proved, factors.length > 0);
    const entry = { ...proved, recordId };
    if (factors.length === 0 && !needsFactor) return { entry };
    await assertFactorsUnlocked(tx, user);
    return { entry, challenge: await issueChallenge(tx, { to: "sign in", entry }, user, factors) };
  });
  return challenge ? { challenge } : finishSignIn(call, entry);
}

interface PasskeyEntry extends Pick<Entry, "userId" | "factorId"> {
  readonly options: EntryOptions;
  readonly tenantSlug: string;
}

/** A passkey that verified its user is two factors in one, so nothing more is asked. */
export async function enterByPasskey(
  call: Call,
  { userId, factorId, options, tenantSlug }: PasskeyEntry,
): Promise<SignedIn> {
  const entry = await acrossTenants(call, "sign in", async (tx) => {
    const tenants = await tx.em.execute<TenantName[]>(firstTenantsOf(":userId"), {
      userId,
      tenantSlug,
    });
    const proved = {
      ...options,
      ...whereTo(tenants, tenantSlug),
      userId,
      factorId,
      proofs: { passkey: tx.now.getTime() },
    };
    const { recordId } = await assessSignIn(
      tx,
      await tx.em.findOneOrFail(User, userId),
      proved,
      true,
    );
    return { ...proved, recordId };
  });
  return finishSignIn(call, entry);
}
