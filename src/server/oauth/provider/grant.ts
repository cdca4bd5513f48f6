import { errors, type Grant, type KoaContextWithOIDC } from "oidc-provider";
import { lockUserCredentials } from "../../platform/db/locks.ts";
import { inScope } from "../../platform/db/transactions.ts";
import { newId } from "../../platform/ids.ts";
import { SECOND } from "../../platform/settings.ts";
import { OAuthGrant } from "../../schema/tables/oauth.ts";
import { PIN_PROVIDER } from "../../session/credential-row.ts";
import type { Answered } from "../answer-request.ts";
import { authorizeClient, grantable, IDENTITY_SCOPES, isAuthorized } from "../authorizations.ts";
import { clientOf, type RequestContext, requestContext } from "./request-context.ts";

/** A grant's lifetime, which in effect is unlimited because Postern's sessions end long before it. */
export const GRANT_LIFETIME_SECONDS = 400 * 86_400;

/** The browser's session, if it is in the client's tenant. */
export async function browserSessionFor({
  oidc,
}: KoaContextWithOIDC): Promise<RequestContext["browserSession"]> {
  const { browserSession } = requestContext();
  const answered = oidc.result?.answered as Answered | undefined;
  // Without this check, an attacker could start a request, have another person answer it, and collect the code.
  if (answered && answered.sessionId !== browserSession?.session.id)
    throw new errors.AccessDenied("the request was answered in another session");
  const client = await clientOf(oidc.client?.clientId);
  return client && browserSession?.caller.tenantId === client.tenantId ? browserSession : undefined;
}

/** Each authorization request gets its own grant, so that a replayed code revokes only the tokens issued from it. */
export async function newGrant(context: KoaContextWithOIDC): Promise<Grant | undefined> {
  const { provider, params, result, resourceServers = {} } = context.oidc;
  const [browserSession, client] = [
    await browserSessionFor(context),
    await clientOf(context.oidc.client?.clientId),
  ];
  if (browserSession === undefined || client === undefined) return undefined;
  const { caller, session } = browserSession;
  if (session.provider === PIN_PROVIDER && !client.trusted) return undefined;
  const scopes = grantable(client, params?.scope);
  const allowed = (result?.answered as Answered | undefined)?.allowed;

  return inScope(
    { ...requestContext().call, caller },
    { tenantId: client.tenantId },
    async (tx) => {
      lockUserCredentials(tx, caller.userId);
      // With this row lock, a concurrent change to the client either waits for this transaction or is seen here.
      const same = await tx.em.execute(
        "select from oauth_clients where id = ? and trusted = ? for key share",
        [client.id, client.trusted],
      );
      if (same.length === 0) return undefined;
      if (!allowed && !(await isAuthorized(tx, client, caller.userId, scopes))) return undefined;
      const grant = Object.assign(
        new provider.Grant({ accountId: caller.userId, clientId: client.id }),
        {
          jti: newId(),
          exp: Math.floor(Date.now() / SECOND) + GRANT_LIFETIME_SECONDS,
        },
      );
      grant.addOIDCScope(
        [...scopes.filter((scope) => IDENTITY_SCOPES.includes(scope)), "offline_access"].join(" "),
      );
      const actions = scopes.filter((scope) => client.scopes.includes(scope)).join(" ");
      for (const resource of actions ? Object.keys(resourceServers) : [])
        grant.addResourceScope(resource, actions);
      const authorizationId = await authorizeClient(tx, client, scopes);
      await tx.em.insert(OAuthGrant, {
        id: grant.jti,
        tenantId: client.tenantId,
        authorizationId,
        sessionId: session.id,
        payload: { ...grant },
        createdAt: tx.now,
      });
      return grant;
    },
  );
}
