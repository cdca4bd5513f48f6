import pg from "pg";

/** For each kind of write, what finds it in the database by its `key`. */
const EVIDENCE = {
  "session opened": "sessions where id = key::uuid",
  "sign-in audited": "audit_events where type = 'session.opened' and target_id::text = key",
  // The key is a session's id, and the token's generation. An older token may have no row any more.
  "refresh token issued":
    "refresh_tokens where session_id = left(key, 36)::uuid and generation >= substr(key, 38)::int",
  "refresh token spent":
    "(select) alone where not exists (select from refresh_tokens where hash = key and used_at is null)",
  "session ended": "sessions where id = key::uuid and ended_at is not null",
  "org created": "orgs where id = key::uuid",
  "role assigned": "memberships where id = key::uuid",
};
type Kind = keyof typeof EVIDENCE;

/** The writes that the server has acknowledged. */
export interface Ledger {
  add(kind: Kind, key: string): void;
  /** Looks for every one of them. */
  audit(databaseUrl: string): Promise<Record<string, { acknowledged: number; lost: number }>>;
}

export function createLedger(): Ledger {
  const kinds = Object.keys(EVIDENCE) as Kind[];
  const keys = new Map(kinds.map((kind): [Kind, string[]] => [kind, []]));
  return {
    add: (kind, key) => void keys.get(kind)?.push(key),
    async audit(databaseUrl) {
      const client = new pg.Client(databaseUrl);
      await client.connect();
      try {
        const table: Awaited<ReturnType<Ledger["audit"]>> = {};
        for (const [kind, written] of keys) {
          if (written.length === 0) throw new Error(`No write was acknowledged as "${kind}".`);
          const { rows } = await client.query(
            `select from unnest($1::text[]) key where not exists (select from ${EVIDENCE[kind]})`,
            [written],
          );
          table[kind] = { acknowledged: written.length, lost: rows.length };
        }
        return table;
      } finally {
        await client.end();
      }
    },
  };
}
