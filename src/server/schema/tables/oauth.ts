import { defineEntity, type InferEntity, p } from "@mikro-orm/postgresql";
import { byTenant, flag, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { DELETED_WITH_USER, declareHolding, NOBODYS } from "../holdings.ts";

export const OAuthClient = defineEntity({
  name: "OAuthClient",
  tableName: "oauth_clients",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    name: p.text().groups(PLAIN),
    redirectUris: p.array().groups(PLAIN),
    postLogoutRedirectUris: p.array().groups(PLAIN),
    scopes: p.array().groups(PLAIN),
    audiences: p.array().groups(PLAIN),
    accessTokenSeconds: p.integer().groups(PLAIN),
    refreshTokenSeconds: p.integer().groups(PLAIN),
    trusted: flag(),
    serviceAccountId: reference().nullable(),
    /** As with a key's maker, the service account's tokens stop if it comes to hold more than they do. */
    savedBy: reference(),
    /** Null for a public client. */
    secretHash: p.text().nullable().groups(SECRET),
    oldSecretHash: p.text().nullable().groups(SECRET),
    oldSecretEndsAt: time().nullable(),
    createdAt: time(),
  },
});
export type OAuthClient = InferEntity<typeof OAuthClient>;
declareHolding(OAuthClient, NOBODYS);

/** What a user has let a client have. It outlasts their sessions. */
export const OAuthAuthorization = defineEntity({
  name: "OAuthAuthorization",
  tableName: "oauth_authorizations",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    clientId: reference(),
    userId: reference(),
    scopes: p.array().groups(PLAIN),
    createdAt: time(),
    lastUsedAt: time(),
  },
});
declareHolding(OAuthAuthorization, DELETED_WITH_USER);

/** One use of an authorization, in one session: a code, and all the tokens that come of it. */
export const OAuthGrant = defineEntity({
  name: "OAuthGrant",
  tableName: "oauth_grants",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    authorizationId: reference(),
    sessionId: reference(),
    payload: p.json<object>().groups(PLAIN),
    createdAt: time(),
  },
});

export type OAuthTokenKind =
  "AuthorizationCode" | "AccessToken" | "RefreshToken" | "ClientCredentials";

/** It goes with its grant or its client. */
export const OAuthToken = defineEntity({
  name: "OAuthToken",
  tableName: "oauth_tokens",
  filters: byTenant,
  properties: {
    id: primaryId(),
    tenantId: reference(),
    clientId: reference(),
    grantId: reference().nullable(),
    kind: p.text().$type<OAuthTokenKind>().groups(PLAIN),
    hash: p.text().groups(SECRET),
    scopes: p.array().groups(PLAIN),
    /** Empty for all but the access tokens that a sidecar can accept. */
    audience: p.text().groups(PLAIN),
    payload: p.json<object>().groups(SECRET),
    used: flag(),
    expiresAt: time(),
  },
});
declareHolding(OAuthToken, NOBODYS);

/** An authorization or a sign-out that is under way. It is encrypted, and lasts half an hour. */
export const OAuthState = defineEntity({
  name: "OAuthState",
  tableName: "oauth_states",
  properties: {
    hash: p.text().primary().groups(SECRET),
    sealed: p.text().groups(SECRET),
    expiresAt: time(),
  },
});
declareHolding(OAuthState, NOBODYS);
