import type { Tx } from "../platform/db/transactions.ts";

const NAMES = `
  select id, display_name as name from users where id in (:ids)
  union all select id, name from orgs where id in (:ids)`;

/** Returns the current names of users and orgs, by id. Rows that the transaction cannot see are omitted. */
export async function namesOf(
  { em }: Tx,
  some: readonly (string | null | undefined)[],
): Promise<Record<string, string>> {
  const ids = [...new Set(some.filter(Boolean))];
  const rows =
    ids.length > 0 ? await em.execute<{ id: string; name: string }[]>(NAMES, { ids }) : [];
  return Object.fromEntries(rows.map(({ id, name }) => [id, name]));
}
