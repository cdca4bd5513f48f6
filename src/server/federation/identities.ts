import { create } from "@bufbuild/protobuf";
import * as pb from "../../gen/postern/identity/v1/sso_service_pb.ts";
import { findTenantUser } from "../org/permissions/memberships.ts";
import { audit } from "../platform/audit/audit.ts";
import type { SignedInCall } from "../platform/call.ts";
import { acrossTenants, type TenantTx, type Tx } from "../platform/db/transactions.ts";
import { notFound, Refusal } from "../platform/refusal.ts";
import { timestampOf } from "../platform/time.ts";
import { Factor } from "../schema/tables/factors.ts";
import { Tenant, TenantUser } from "../schema/tables/orgs.ts";
import type { EndReason } from "../schema/tables/sessions.ts";
import { SsoConnection, SsoIdentity } from "../schema/tables/sso.ts";
import { Password } from "../schema/tables/users.ts";
import { endSessions } from "../session/end-sessions.ts";
import { holdCredentials } from "../session/user-lock.ts";
import { actAsOwner } from "./sso-policy.ts";
import { PROVIDERS, type Provider } from "./start-sso.ts";

/** SQL: the user's identities that could be signed in with, as `i`. */
const USABLE = `
  select i.id from sso_identities i join sso_connections used on used.id = i.connection_id and used.issuer = i.issuer
  where i.user_id = :userId and used.enabled`;

const LINKABLE = `${PROVIDERS}
  and t.id in (select tenant_id from tenant_users where user_id = :userId and left_at is null)
  and not exists (${USABLE} and used.id = c.id) order by c.id limit 1000`;

async function identitiesOf({ em }: Tx, userId: string): Promise<pb.LinkedIdentity[]> {
  const messages: pb.LinkedIdentity[] = [];
  for (const row of await em.find(
    SsoIdentity,
    { userId },
    { orderBy: { id: "asc" }, limit: 1000 },
  )) {
    const { id, connectionId, subject, email } = row;
    const { name } = await em.findOneOrFail(SsoConnection, connectionId);
    const { slug: tenant } = await em.findOneOrFail(Tenant, row.tenantId);
    messages.push(
      create(pb.LinkedIdentitySchema, {
        id,
        subject,
        email,
        provider: { connectionId, name, tenant },
        createdAt: timestampOf(row.createdAt),
        lastSignInAt: timestampOf(row.lastSignInAt),
      }),
    );
  }
  return messages;
}

async function unlink(
  tx: Tx,
  { id, tenantId, userId, connectionId, subject }: SsoIdentity,
  reason: EndReason,
): Promise<object> {
  await tx.em.nativeDelete(SsoIdentity, id);
  await endSessions(tx, { userId, connectionId }, reason);
  await audit(tx, {
    tenantId,
    type: "identity.unlinked",
    target: ["user", userId],
    before: { connectionId, subject },
  });
  return {};
}

export function listMyIdentities(
  call: SignedInCall,
): Promise<{ identities: pb.LinkedIdentity[]; linkable: Provider[] }> {
  const { userId } = call.caller;
  return acrossTenants(call, "account", async (tx) => ({
    identities: await identitiesOf(tx, userId),
    linkable: await tx.em.execute<Provider[]>(LINKABLE, { userId }),
  }));
}

export function unlinkMyIdentity(
  call: SignedInCall,
  { identityId: id }: pb.UnlinkMyIdentityRequest,
): Promise<object> {
  const { userId } = call.caller;
  return acrossTenants(call, "account", async (tx) => {
    const { em } = tx;
    await holdCredentials(tx, userId);
    const identity = await em.findOne(SsoIdentity, { id, userId });
    if (identity === null) throw notFound("identity");
    // Unlinked, it would be a stranger to the tenant, and be given a new account.
    if (!(await em.exists(TenantUser, { tenantId: identity.tenantId, userId, leftAt: null })))
      throw new Refusal("NOT_A_MEMBER", {
        message:
          "You have left that tenant, so the identity opens nothing. Only its owner can unlink it.",
      });
    const otherWays =
      (await em.count(Password, { userId })) +
      (await em.count(Factor, { userId, kind: "passkey", active: true })) +
      (await em.execute(`${USABLE} and i.id <> :id`, { userId, id })).length;
    if (otherWays === 0) throw new Refusal("LAST_SIGN_IN_METHOD");
    return unlink(tx, identity, "revoked");
  });
}

/** Also for a user who was removed or erased, since their identity is what keeps them out. */
export async function listUserIdentities(
  tx: TenantTx,
  { userId }: pb.ListUserIdentitiesRequest,
): Promise<{ identities: pb.LinkedIdentity[] }> {
  const identities = await identitiesOf(tx, userId);
  if (identities.length === 0) await findTenantUser(tx, userId);
  return { identities };
}

export async function unlinkUserIdentity(
  tx: TenantTx,
  { identityId }: pb.UnlinkUserIdentityRequest,
): Promise<object> {
  await actAsOwner(tx);
  const identity = await tx.em.findOne(SsoIdentity, identityId);
  if (identity === null) throw notFound("identity");
  return unlink(tx, identity, "revoked_by_admin");
}
