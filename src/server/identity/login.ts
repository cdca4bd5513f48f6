/** One spelling for each login, so that case, space and Unicode composition never make two accounts. */
export function normaliseLogin(login: string): string {
  return login.trim().toLowerCase().normalize("NFC");
}

/** Selects the user that `:login` and `:tenantSlug` mean: the tenant's own, or else the self-owned one. */
export const MATCHES_LOGIN = `
  select * from users
  where login = :login and (managing_tenant_id is null
    or managing_tenant_id = (select id from tenants where slug = :tenantSlug))
  order by managing_tenant_id nulls last limit 1`;
