import { create } from "@bufbuild/protobuf";
import { DEVICE_COOKIE } from "../../access/presented-credential.ts";
import {
  type SignInRequest,
  type SignInResponse,
  SignInResponseSchema,
} from "../../gen/postern/identity/v1/identity_service_pb.ts";
import { tenantMessage } from "../org/messages.ts";
import type { Call } from "../platform/call.ts";
import { assertMaySetCookies, setCookie } from "../platform/cookies.ts";
import { inScope } from "../platform/database.ts";
import { normaliseLogin } from "../platform/login.ts";
import { Refusal } from "../platform/refusal.ts";
import { DAY } from "../platform/settings.ts";
import { Password } from "../schema/users.ts";
import { deviceTokenOf, recordDevice } from "../session/devices.ts";
import { openSession, sessionCapOf } from "../session/open-session.ts";
import { endReplacedSession } from "../session/sign-out.ts";
import { handOver } from "../session/tokens.ts";
import { lockUser } from "../session/user-lock.ts";
import { checkPassword, tenantToEnter } from "./check-password.ts";
import { hashPassword, needsRehash } from "./passwords.ts";
import { canBe, transition } from "./user-states.ts";

/** The longest that browsers keep a cookie. */
const DEVICE_COOKIE_LIFETIME = 400 * DAY;

export async function signIn(call: Call, request: SignInRequest): Promise<SignInResponse> {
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
  const userId = account.id;
  const tenantId = tenantToEnter(account, tenantSlug)?.id ?? null;
  if (tenantSlug !== "" && tenantId === null) throw new Refusal("NOT_A_MEMBER");
  const newHash = needsRehash(call, account.hash) ? await hashPassword(call, password) : undefined;
  const cap = await sessionCapOf(call, userId, tenantId);

  const { grant, mustChangePassword } = await inScope(call, { tenantId, userId }, async (tx) => {
    const user = await lockUser(tx, userId);
    const stored = await tx.em.findOne(Password, account.passwordOwnerId);
    // The password may have been changed while it was being checked.
    if (stored?.version !== account.passwordVersion) throw new Refusal("SIGN_IN_FAILED");
    if (newHash !== undefined) stored.hash = newHash;
    if (canBe(user, "resumed")) await transition(tx, user, "resumed");
    if (user.state !== "active") throw new Refusal("USER_INACTIVE");
    const deviceId = await recordDevice(tx, userId, deviceToken);
    const session = {
      userId,
      tenantId,
      deviceId,
      remembered,
      inCookie,
      provider: "password",
      authenticatedAt: tx.now,
    };
    return {
      grant: await openSession(tx, session, cap),
      mustChangePassword: user.mustChangePassword,
    };
  });

  if (inCookie) {
    await endReplacedSession(call);
    setCookie(call, DEVICE_COOKIE, deviceToken, DEVICE_COOKIE_LIFETIME);
  }
  return create(SignInResponseSchema, {
    ...(await handOver(call, grant)),
    tenants: account.tenants.map(tenantMessage),
    deviceToken: inCookie ? "" : deviceToken,
    mustChangePassword,
  });
}
