import { type InferEntity, p } from "@mikro-orm/postgresql";
import { byTenant, flag, PLAIN, primaryId, reference, SECRET, time } from "../columns.ts";
import { defineTable } from "../define-table.ts";
import { DELETED_WITH_USER, UNAFFECTED } from "../lifecycle.ts";

export const OAuthClient = defineTable({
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
    /**
     * The administrator who last saved the client. As with the creator of an API key, the service account's tokens stop
     * working if the service account gains permissions that this administrator lacks.
     */
    savedBy: reference(),
    /** Null for a public client. */
    secretHash: p.text().nullable().groups(SECRET),
    oldSecretHash: p.text().nullable().groups(SECRET),
    oldSecretEndsAt: time().nullable(),
    createdAt: time(),
  },
  lifecycle: UNAFFECTED,
});
export type OAuthClient = InferEntity<typeof OAuthClient>;

/** The scopes that a user has granted to a client. The authorization outlasts the user's sessions. */
export const OAuthAuthorization = defineTable({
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
  lifecycle: { erasure: DELETED_WITH_USER, merge: "kept", transfer: "kept", attach: "kept" },
});

/**
 * One use of an authorization in one session. It covers an authorization code and all the tokens that are issued from
 * that code.
 */
export const OAuthGrant = defineTable({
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
  lifecycle: UNAFFECTED,
});

export type OAuthTokenKind =
  "AuthorizationCode" | "AccessToken" | "RefreshToken" | "ClientCredentials";

/** An authorization code or a token. The row is deleted when its grant or its client is deleted. */
export const OAuthToken = defineTable({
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
    /** Set only on the access tokens that a sidecar can accept, and otherwise empty. */
    audience: p.text().groups(PLAIN),
    payload: p.json<object>().groups(SECRET),
    used: flag(),
    expiresAt: time(),
  },
  lifecycle: UNAFFECTED,
});

/** The state of an authorization or a sign-out that is in progress. The state is encrypted, and lasts half an hour. */
export const OAuthState = defineTable({
  tableName: "oauth_states",
  properties: {
    hash: p.text().primary().groups(SECRET),
    sealed: p.text().groups(SECRET),
    expiresAt: time(),
  },
  lifecycle: UNAFFECTED,
});
