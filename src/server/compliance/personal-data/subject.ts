import type { CrossTenantTx } from "../../platform/db/transactions.ts";
import { User } from "../../schema/tables/users.ts";
import type { Table } from "./tables.ts";

/** The people that a request is about, and how far it reaches. Its fields are SQL parameters. */
export interface Subject {
  /** With the accounts that were merged into theirs. */
  readonly ids: string;
  /** JSON lists. Only an address that they have verified is taken to be theirs. */
  readonly addresses: string;
  readonly fingerprints: string;
  readonly loginHashes: string;
  /** The tenant that manages them. */
  readonly homeId: string | null;
  /** Set if the request stops at one tenant's rows. */
  readonly tenantId: string | null;
  /** Whether it reaches the account itself, and what belongs to no tenant. */
  readonly account: boolean;
}

/** SQL: the row is the tenant's, or was left behind by one that was attached to it. */
export const OF_TENANT =
  "tenant_id = any(:tenantId::uuid || array(select id from tenants where attached_to = :tenantId))";

/** An address that someone else has since taken is theirs now. */
const EARLIER_ADDRESSES = `
select address from (
  select content::json #>> '{before,email}' as address from audit_events join audit_details on event_id = id
  where target_id = any(:ids::uuid[]) and type = 'user.email_changed') earlier
where address is not null and not exists (
  select from users where login = address and managing_tenant_id is not distinct from :homeId and id <> all(:ids::uuid[]))`;

/** A tenant's request reaches the account only if the tenant manages it. */
export async function subjectOf(
  tx: CrossTenantTx,
  userId: string,
  tenantId: string | null,
): Promise<Subject> {
  const users = await tx.em.find(User, { $or: [{ id: userId }, { mergedInto: userId }] });
  const homeId = users.find(({ id }) => id === userId)?.managingTenantId ?? null;
  const ids = `{${users.map(({ id }) => id)}}`;
  const earlier = await tx.em.execute<{ address: string }[]>(EARLIER_ADDRESSES, { ids, homeId });
  const addresses = [
    ...users.flatMap(({ email, emailVerifiedAt }) => (emailVerifiedAt && email) || []),
    ...earlier.map(({ address }) => address),
  ];
  const { fingerprint } = tx.platform.secrets;
  return {
    ids,
    homeId,
    tenantId,
    addresses: JSON.stringify(addresses),
    fingerprints: JSON.stringify(addresses.map(fingerprint)),
    loginHashes: JSON.stringify(
      [...addresses, ...users.map(({ login }) => login)].map(fingerprint),
    ),
    account: tenantId === null || tenantId === homeId,
  };
}

/** SQL: the rows of a table that match and that the request reaches. Undefined if it reaches none. */
export function within(
  { tenantId, account }: Subject,
  { hasTenant }: Table,
  whose: string | undefined,
): string | undefined {
  if (whose === undefined || (!hasTenant && !account)) return undefined;
  if (!hasTenant || tenantId === null) return `(${whose})`;
  return `(${whose}) and (${OF_TENANT}${account ? " or tenant_id is null" : ""})`;
}

/** All the users that a tenant manages. */
export async function managedBy({ em }: CrossTenantTx, tenantId: string): Promise<Subject> {
  const managed = await em.execute<{ id: string }[]>(
    "select id from users where managing_tenant_id = ?",
    [tenantId],
  );
  const none = "[]";
  return {
    ids: `{${managed.map(({ id }) => id)}}`,
    addresses: none,
    fingerprints: none,
    loginHashes: none,
    homeId: tenantId,
    tenantId,
    account: true,
  };
}
