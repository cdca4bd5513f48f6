export const MANAGEMENT_TOKEN_PREFIX = "postern_management_";

/** The header in which a management token names the tenant that it is calling about, by its id or its slug. */
export const TENANT_HEADER = "postern-tenant";

/** Each RPC's access rule lists the scopes that the RPC needs. No scope includes another. */
export const MANAGEMENT_SCOPES: readonly string[] = [
  "access:read",
  "accounts:read",
  "accounts:write",
  "audit:read",
  "invitations:read",
  "invitations:write",
  "orgs:read",
  "orgs:write",
  "roles:assign",
  "roles:read",
  "roles:write",
  "sessions:read",
  "sessions:write",
  "subscriptions:read",
  "subscriptions:write",
  "tenants:read",
  "tenants:write",
  "users:read",
  "users:write",
];
