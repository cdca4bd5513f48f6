import type { SignInRequest } from "../../../gen/postern/identity/v1/identity_service_pb.ts";
import type { Call } from "../../platform/call.ts";
import { inScope } from "../../platform/db/transactions.ts";
import { assertMaySetCookies } from "../../platform/http/cookies.ts";
import { normaliseLogin } from "../../platform/login.ts";
import { Password } from "../../schema/tables/users.ts";
import { deviceTokenOf } from "../../session/devices.ts";
import { hashPassword, needsRehash } from "../passwords/hashing.ts";
import { type Attempt, checkPassword } from "./check-password.ts";
import { type AuthenticatedUser, continueSignIn, type SignInMethod } from "./continue-sign-in.ts";

const byPassword: SignInMethod<Attempt, AuthenticatedUser> = {
  name: "password",
  async verify(call, attempt) {
    const account = await checkPassword(call, attempt);
    const stored = { userId: account.passwordOwnerId, version: account.passwordVersion };
    if (needsRehash(call, account.hash)) {
      const hash = await hashPassword(call, attempt.password);
      await inScope(call, { tenantId: null, userId: stored.userId }, ({ em }) =>
        em.nativeUpdate(Password, stored, { hash }),
      );
    }
    return {
      userId: account.id,
      tenantSlug: attempt.tenantSlug,
      provider: this.name,
      password: stored,
      proofs: { password: call.now.getTime() },
    };
  },
};

export async function signIn(
  call: Call,
  request: SignInRequest,
): ReturnType<typeof continueSignIn> {
  const { password, useCookie: inCookie, rememberMe: remembered } = request;
  if (inCookie) assertMaySetCookies(call);
  const deviceToken = deviceTokenOf(call, request.deviceToken);
  const proved = await byPassword.verify(call, {
    login: normaliseLogin(request.login),
    tenantSlug: normaliseLogin(request.tenant),
    password,
    deviceToken,
  });
  return continueSignIn(call, proved, { inCookie, remembered, deviceToken });
}
