/**
 * Gives each login one spelling, so that differences in case, surrounding space or Unicode composition never make two
 * accounts.
 */
export function normaliseLogin(login: string): string {
  return login.trim().toLowerCase().normalize("NFC");
}

/**
 * Selects the user whom `:login` and `:tenantSlug` identify: the user whom that tenant manages, or else the self-owned
 * user. If that user was merged, the row is the survivor's, and `login_owner_id` is the user who had the login.
 */
export const MATCHES_LOGIN = `
  select survivor.*, named.id as login_owner_id from (
    select id, coalesce(merged_into, id) as survivor_id from users
    where login = :login and (managing_tenant_id is null
      or managing_tenant_id = (select id from tenants where slug = :tenantSlug))
    order by managing_tenant_id nulls last limit 1) named
  join users survivor on survivor.id = named.survivor_id`;

/**
 * Like `MATCHES_LOGIN`, but if the managed user has the login of a self-owned member of the same tenant, it selects that
 * member too. That happens when the member joins later, and the managed user must not hide the member.
 */
export const ALL_MATCHING_LOGIN = `
  ${MATCHES_LOGIN} union
  select u.*, u.id from users u where login = :login and managing_tenant_id is null and merged_into is null and exists (
    select from tenant_users where user_id = u.id and left_at is null and tenant_id = (select id from tenants where slug = :tenantSlug))`;

/**
 * This pattern is deliberately loose, and accepts any writing system. Only a delivered email proves that an address is
 * valid.
 */
const EMAIL = /^[^\s@<>(),;:"\\\p{Cc}]+@[^\s@<>(),;:"\\[\]\p{Cc}]+\.[^\s@<>(),;:"\\[\].\p{Cc}]+$/u;

export const MAX_EMAIL_LENGTH = 254;

export function isEmail(value: string): boolean {
  return value.trim().length <= MAX_EMAIL_LENGTH && EMAIL.test(value.trim());
}
