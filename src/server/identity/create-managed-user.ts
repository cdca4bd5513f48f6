import type { User as UserMessage } from "../../gen/postern/api/v1/user_pb.ts";
import type * as pb from "../../gen/postern/identity/v1/user_service_pb.ts";
import { addMembership, joinTenant } from "../org/memberships.ts";
import { userMessage } from "../org/messages.ts";
import { assertWithinCeiling, authorize } from "../org/standing.ts";
import { lockTenant } from "../org/tenant-lock.ts";
import type { SignedInCall } from "../platform/call.ts";
import { inCallersTenant, type TenantTx } from "../platform/database.ts";
import { normaliseLogin } from "../platform/login.ts";
import { mailUser } from "../platform/mail.ts";
import { invalid } from "../platform/refusal.ts";
import { Tenant } from "../schema/orgs.ts";
import type { User } from "../schema/users.ts";
import { addUser } from "./create-user.ts";
import * as letters from "./letters.ts";
import { issueLink } from "./links.ts";
import { generatePassword, hashPassword, storePassword } from "./passwords.ts";

export async function createUser(
  call: SignedInCall,
  request: pb.CreateUserRequest,
): Promise<{ user: UserMessage; temporaryPassword?: string }> {
  const email = normaliseLogin(request.email);
  if (!request.sendLink) {
    const temporaryPassword = generatePassword();
    const hash = await hashPassword(call, temporaryPassword);
    return inCallersTenant(call, async (tx) => {
      const user = await addManagedUser(tx, request, {
        email: email || null,
        mustChangePassword: true,
      });
      await storePassword(tx, user.id, hash);
      return { user: userMessage(user), temporaryPassword };
    });
  }
  if (email === "") throw invalid({ field: "email", message: "is required with send_link" });
  return inCallersTenant(call, async (tx) => {
    const user = await addManagedUser(tx, request, { email, state: "invited" });
    const lifetime = tx.platform.settings.invitationLifetime;
    const url = await issueLink(
      tx,
      { userId: user.id, purpose: "reset_password", email },
      lifetime,
    );
    const { name } = await tx.em.findOneOrFail(Tenant, tx.tenantId);
    await mailUser(tx, user, letters.accountCreated(name, user.login, url, lifetime));
    return { user: userMessage(user) };
  });
}

export async function createServiceAccount(
  tx: TenantTx,
  request: pb.CreateServiceAccountRequest,
): Promise<{ user: UserMessage }> {
  return { user: userMessage(await addManagedUser(tx, request, { kind: "service" })) };
}

async function addManagedUser(
  tx: TenantTx,
  request: { login: string; displayName: string; orgId: string; role: string },
  more: Partial<User>,
): Promise<User> {
  const { tenantId } = tx;
  const orgId = request.orgId || tenantId;
  await lockTenant(tx, tenantId);
  assertWithinCeiling(await authorize(tx, "user:add", orgId), request.role);
  const user = await addUser(tx, {
    managingTenantId: tenantId,
    login: normaliseLogin(request.login),
    displayName: request.displayName.trim(),
    state: "active",
    ...more,
  });
  await joinTenant(tx, tenantId, user.id);
  await addMembership(tx, { tenantId, orgId, userId: user.id, role: request.role });
  return user;
}
