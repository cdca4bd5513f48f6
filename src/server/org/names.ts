import type { Tx } from "../platform/db/transactions.ts";

const NAMES = `
  select id, display_name as name from users where id in (:ids)
  union all select id, name from orgs where id in (:ids)`;

/**
 * Returns the current names of the users and orgs whose ids are under `keys` in the rows. A user or org that the
 * transaction cannot see is omitted.
 */
export async function namesOf<Key extends string>(
  { em }: Tx,
  rows: readonly Partial<Record<Key, string | null>>[],
  ...keys: Key[]
): Promise<Record<string, string>> {
  const ids = [...new Set(rows.flatMap((row) => keys.map((key) => row[key])).filter(Boolean))];
  if (ids.length === 0) return {};
  const named = await em.execute<{ id: string; name: string }[]>(NAMES, { ids });
  return Object.fromEntries(named.map(({ id, name }) => [id, name]));
}
