import * as pb from "../../gen/postern/identity/v1/oauth_service_pb.ts";
import { audit } from "../platform/audit/audit.ts";
import type { WithCaller } from "../platform/call.ts";
import { lockUserCredentials } from "../platform/db/locks.ts";
import { findPage } from "../platform/db/paging.ts";
import type { CallerTx, TenantTx, Tx } from "../platform/db/transactions.ts";
import { newId } from "../platform/ids.ts";
import { messageOf } from "../platform/message.ts";
import { notFound } from "../platform/refusal.ts";
import { OAuthAuthorization, OAuthClient } from "../schema/tables/oauth.ts";

export const IDENTITY_SCOPES = ["openid", "profile", "email"];

/** Returns the requested scopes that the client can be granted. */
export function grantable({ scopes }: OAuthClient, asked: unknown): string[] {
  return [...new Set(String(asked ?? "").split(" "))].filter(
    (scope) => IDENTITY_SCOPES.includes(scope) || scopes.includes(scope),
  );
}

export async function isAuthorized(
  { em }: Tx,
  client: OAuthClient,
  userId: string,
  scopes: readonly string[],
): Promise<boolean> {
  if (client.trusted) return true;
  const given = await em.findOne(OAuthAuthorization, { clientId: client.id, userId });
  return given !== null && scopes.every((scope) => given.scopes.includes(scope));
}

/** Adds scopes to the user's authorization of a client, creating it if needed. Returns the authorization's id. */
export async function authorizeClient(
  tx: WithCaller<TenantTx>,
  { id: clientId, tenantId }: OAuthClient,
  scopes: readonly string[],
): Promise<string> {
  const { em, now } = tx;
  const { userId } = tx.caller;
  lockUserCredentials(tx, userId);
  const known = await em.findOne(OAuthAuthorization, { clientId, userId });
  const given =
    known ??
    (await em.add(OAuthAuthorization, {
      id: newId(),
      tenantId,
      clientId,
      userId,
      scopes: [],
      createdAt: now,
      lastUsedAt: now,
    }));
  const added = scopes.filter((scope) => !given.scopes.includes(scope));
  await em.update(OAuthAuthorization, given, {
    scopes: [...given.scopes, ...added],
    lastUsedAt: now,
  });
  if (added.length > 0)
    await audit(tx, "authorization.given", userId, { after: { clientId, scopes: added } });
  return given.id;
}

export async function listAuthorizations(
  { em, caller }: CallerTx,
  request: pb.ListAuthorizationsRequest,
): Promise<{ authorizations: pb.ClientAuthorization[]; nextPageToken: string }> {
  const where = { userId: caller.userId };
  const { rows, nextPageToken } = await findPage(em, OAuthAuthorization, where, "desc", request);
  const clients = await em.find(OAuthClient, { id: rows.map(({ clientId }) => clientId) });
  const authorizations = rows.map((row) => {
    const clientName = clients.find(({ id }) => id === row.clientId)?.name;
    return messageOf(pb.ClientAuthorizationSchema, { ...row, clientName });
  });
  return { authorizations, nextPageToken };
}

export async function revokeAuthorization(
  tx: CallerTx,
  { clientId }: pb.RevokeAuthorizationRequest,
): Promise<void> {
  const { userId } = tx.caller;
  lockUserCredentials(tx, userId);
  if ((await tx.em.nativeDelete(OAuthAuthorization, { clientId, userId })) === 0)
    throw notFound("authorization");
  await audit(tx, "authorization.revoked", userId, { before: { clientId } });
}
