import { compactDecrypt } from "jose";
import { SECRETS } from "./secrets.ts";

const SEALED = /eyJ[\w-]+(?:\.[\w-]*){4}/g;

/** Every row of every table, jobs included, by table. Whatever the master key opens is opened. */
export async function dump({ sql }, { open = true } = {}) {
  const key = Buffer.from(SECRETS.masterKey, "base64");
  const tables = await sql(
    "select schemaname || '.' || tablename as name from pg_tables where schemaname in ('public', 'pgboss')",
  );
  const rows = await sql(
    tables
      .map(({ name }) => `select '${name}' as name, to_jsonb(t)::text as text from ${name} t`)
      .join(" union all "),
  );
  for (const row of open ? rows : [])
    for (const sealed of row.text.match(SEALED) ?? []) {
      // In its place, since a long ciphertext holds any short marker by chance.
      const { plaintext, protectedHeader } = await compactDecrypt(sealed, key);
      row.text = row.text.replace(
        sealed,
        () => `${protectedHeader.purpose} ${Buffer.from(plaintext)}`,
      );
    }
  return rows;
}

export const rowsHolding = async (postern, marker) =>
  (await dump(postern))
    .filter(({ text }) => marker.test(text))
    .map(({ name, text }) => `${name} ${text}`);
