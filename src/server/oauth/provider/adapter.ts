import type { Adapter, AdapterPayload } from "oidc-provider";
import { ACCESS_TOKEN } from "../../../access/access-token.ts";
import { isId } from "../../../access/ids.ts";
import type { Call } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import type { OAuthClient } from "../../schema/tables/oauth.ts";
import { dropState, loadState, saveState } from "../states.ts";
import { clientOf, requestContext } from "./request-context.ts";
import { tokenStore } from "./token-store.ts";

function clientMetadata({ now }: Call, client: OAuthClient): AdapterPayload {
  const { id, name, redirectUris, postLogoutRedirectUris } = client;
  const { secretHash, oldSecretHash, oldSecretEndsAt } = client;
  const interactive = redirectUris.length > 0;
  const hashes = [secretHash, oldSecretEndsAt && oldSecretEndsAt > now && oldSecretHash].filter(
    Boolean,
  );
  return {
    client_id: id,
    client_name: name,
    // These are hashes. `compareClientSecret` in patches.ts checks a presented secret against each of them.
    client_secret: hashes.join(" ") || undefined,
    token_endpoint_auth_method: secretHash ? "client_secret_basic" : "none",
    application_type: [...redirectUris, ...postLogoutRedirectUris].every((uri) =>
      /^https?:/.test(uri),
    )
      ? "web"
      : "native",
    redirect_uris: redirectUris,
    post_logout_redirect_uris: postLogoutRedirectUris,
    response_types: interactive ? ["code"] : [],
    grant_types: [
      ...(interactive ? ["authorization_code"] : []),
      ...(interactive && client.refreshTokenSeconds > 0 ? ["refresh_token"] : []),
      ...(client.serviceAccountId ? ["client_credentials"] : []),
    ],
    id_token_signed_response_alg: ACCESS_TOKEN.algorithm,
  };
}

const STORES: Readonly<Record<string, Partial<Adapter>>> = {
  Client: {
    async find(id) {
      const client = await clientOf(id);
      return client && clientMetadata(requestContext().call, client);
    },
  },

  // grant.ts writes the row, and the token store deletes it.
  Grant: {
    async find(id) {
      if (!isId(id)) return undefined;
      const sql = "select payload from oauth_grants where id = :id";
      const { call } = requestContext();
      const [row] = await queryAcrossTenants(call, "authenticate", sql, { id });
      return row?.payload;
    },
  },

  Interaction: {
    upsert: (id, payload) => saveState(requestContext().call, "Interaction", id, payload),
    find: (id) => loadState<AdapterPayload>(requestContext().call, "Interaction", id),
    destroy: (id) => dropState(requestContext().call, "Interaction", id),
  },

  // Only the state of a sign-out in progress is stored. The signed-in user is read from Postern's own session cookie on
  // each request.
  Session: {
    async upsert(id, { state }) {
      const { call, browserSession } = requestContext();
      if (state !== undefined)
        await saveState(call, "Session", browserSession?.session.id ?? `anonymous ${id}`, {
          state,
        });
    },
  },

  AuthorizationCode: tokenStore("AuthorizationCode"),
  AccessToken: tokenStore("AccessToken"),
  RefreshToken: tokenStore("RefreshToken"),
  ClientCredentials: tokenStore("ClientCredentials"),
};

const nothing = async (): Promise<undefined> => undefined;

export function adapterFor(model: string): Adapter {
  return {
    upsert: nothing,
    find: nothing,
    findByUid: nothing,
    findByUserCode: nothing,
    consume: nothing,
    destroy: nothing,
    revokeByGrantId: nothing,
    ...STORES[model],
  };
}
