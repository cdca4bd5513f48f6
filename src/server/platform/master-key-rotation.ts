import { audit } from "./audit.ts";
import type { Call } from "./call.ts";
import { acrossTenants, type Tx } from "./database.ts";
import { reseal, sealedPrefix } from "./sealing.ts";

const BATCH_ROWS = 500;
/** An import's chunks and an export's parts are megabytes each. */
const BATCH_BYTES = 16 * 1024 * 1024;

/** SQL for a place where sealed values lie: how to read one, and how to set it to `fresh`. */
interface Place {
  readonly table: string;
  readonly value: string;
  readonly assignment: string;
}

const JOB_PAYLOADS: Place = {
  table: "pgboss.job_common",
  value: "data ->> 'sealed'",
  assignment: "data = jsonb_build_object('sealed', fresh)",
};

const SEALED_COLUMNS = `
  select attrelid::regclass::text as "table", attname as "column" from pg_attribute join pg_class c on c.oid = attrelid
  where relnamespace = 'public'::regnamespace and relkind = 'r' and attname like 'sealed%' order by 1, 2`;

async function placesIn({ em }: Tx): Promise<Place[]> {
  const columns = await em.execute<{ table: string; column: string }[]>(SEALED_COLUMNS);
  return [
    ...columns.map(({ table, column }) => ({
      table,
      value: column,
      assignment: `${column} = fresh`,
    })),
    JOB_PAYLOADS,
  ];
}

const staleIn = ({ value }: Place): string =>
  `${value} <> '' and not starts_with(${value}, :prefix)`;

/** How many stored secrets some key other than the current one sealed. */
function countUnderOtherKeys(call: Call): Promise<number> {
  const prefix = sealedPrefix(call.platform.settings.masterKey);
  return acrossTenants(call, "operator", async (tx) => {
    let total = 0;
    for (const place of await placesIn(tx)) {
      const sql = `select count(*)::int from ${place.table} where ${staleIn(place)}`;
      total += (await tx.em.execute<{ count: number }[]>(sql, { prefix }))[0]?.count ?? 0;
    }
    return total;
  });
}

/** Gives the positions in the table of the rows that it resealed. */
async function resealBatch({ em, platform }: Tx, place: Place, after: string): Promise<string[]> {
  const { table, value, assignment } = place;
  const { masterKey } = platform.settings;
  const rows = await em.execute<{ at: string; sealed: string }[]>(
    `with batch as (
       select ctid, ${value} as sealed from ${table} where ctid > :after and ${staleIn(place)} limit ${BATCH_ROWS} for no key update)
     select ctid::text as at, sealed from (
       select *, sum(octet_length(sealed)) over (order by ctid) - octet_length(sealed) as before from batch) sized
     where before < ${BATCH_BYTES} order by ctid`,
    { after, prefix: sealedPrefix(masterKey) },
  );
  const fresh = await Promise.all(
    rows.map(async ({ at, sealed }) => ({ at, fresh: await reseal(masterKey, sealed) })),
  );
  await em.execute(
    `update ${table} t set ${assignment} from json_to_recordset(:fresh) as f (at tid, fresh text) where t.ctid = f.at`,
    { fresh: JSON.stringify(fresh) },
  );
  return rows.map(({ at }) => at);
}

/** Seals every stored secret anew, in short transactions beside running servers. It can be repeated after any failure. */
export async function rotateMasterKey(call: Call): Promise<{ resealed: number; left: number }> {
  let resealed = 0;
  for (const place of await acrossTenants(call, "operator", placesIn)) {
    for (let after: string | undefined = "(0,0)"; after !== undefined; ) {
      const from: string = after;
      const done = await acrossTenants(call, "operator", (tx) => resealBatch(tx, place, from));
      resealed += done.length;
      after = done.at(-1);
    }
  }
  const left = await countUnderOtherKeys(call);
  await acrossTenants(call, "operator", (tx) =>
    audit(tx, {
      tenantId: null,
      type: "master_key.rotated",
      target: ["master_key", null],
      after: { keyId: call.platform.settings.masterKey.id, resealed, left },
    }),
  );
  return { resealed, left };
}
