import { audit } from "../audit/audit.ts";
import type { Call } from "../call.ts";
import { queryAcrossTenants } from "../db/pools.ts";
import { acrossTenants, type CrossTenantTx } from "../db/transactions.ts";
import { reseal, sealedPrefix } from "./sealing.ts";

const BATCH_ROWS = 500;
/** A batch is also limited by size, because import chunks and export parts are megabytes each. */
const BATCH_BYTES = 16 * 1024 * 1024;

/**
 * A column or JSON field that holds sealed values. `value` is SQL that reads it, and `assignment` is SQL that sets it
 * to `fresh`.
 */
interface SealedColumn {
  readonly table: string;
  readonly value: string;
  readonly assignment: string;
}

const JOB_PAYLOADS: SealedColumn = {
  table: "pgboss.job_common",
  value: "data ->> 'sealed'",
  assignment: "data = jsonb_build_object('sealed', fresh)",
};

const SEALED_COLUMNS = `
  select attrelid::regclass::text as "table", attname as "column" from pg_attribute join pg_class c on c.oid = attrelid
  where relnamespace = 'public'::regnamespace and relkind = 'r' and attname like 'sealed%' order by 1, 2`;

/** Runs SQL under the cross-tenant role. */
type Read = <Row extends object>(sql: string) => Promise<Row[]>;

async function findSealedColumns(read: Read): Promise<SealedColumn[]> {
  const columns = await read<{ table: string; column: string }>(SEALED_COLUMNS);
  return [
    ...columns.map(({ table, column }) => ({
      table,
      value: column,
      assignment: `${column} = fresh`,
    })),
    JOB_PAYLOADS,
  ];
}

const underNoneOf = ({ value }: SealedColumn, keyIds: readonly string[]): string =>
  [
    `${value} <> ''`,
    ...keyIds.map((id) => `not starts_with(${value}, '${sealedPrefix({ id })}')`),
  ].join(" and ");

/** Counts the stored secrets that are sealed under a key other than the given keys. */
export async function countUnderOtherKeys(read: Read, keyIds: readonly string[]): Promise<number> {
  let total = 0;
  for (const sealedColumn of await findSealedColumns(read)) {
    const [row] = await read<{ count: number }>(
      `select count(*)::int from ${sealedColumn.table} where ${underNoneOf(sealedColumn, keyIds)}`,
    );
    total += row?.count ?? 0;
  }
  return total;
}

/** Reseals one batch of rows under the current master key, and returns the `ctid` of each of those rows. */
async function resealBatch(
  { em, platform }: CrossTenantTx,
  sealedColumn: SealedColumn,
  after: string,
): Promise<string[]> {
  const { table, value, assignment } = sealedColumn;
  const { masterKey } = platform.settings;
  const rows = await em.execute<{ at: string; sealed: string }[]>(
    `with batch as (
       select ctid, ${value} as sealed from ${table} where ctid > :after and ${underNoneOf(sealedColumn, [masterKey.id])} limit ${BATCH_ROWS} for no key update)
     select ctid::text as at, sealed from (
       select *, sum(octet_length(sealed)) over (order by ctid) - octet_length(sealed) as before from batch) sized
     where before < ${BATCH_BYTES} order by ctid`,
    { after },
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

/**
 * Reseals every stored secret under the current master key. The transactions are short, so servers can keep running. It
 * is safe to run again after any failure.
 */
export async function rotateMasterKey(call: Call): Promise<{ resealed: number; left: number }> {
  const read: Read = (sql) => queryAcrossTenants(call, "operator", sql);
  let resealed = 0;
  for (const sealedColumn of await findSealedColumns(read)) {
    for (let after: string | undefined = "(0,0)"; after !== undefined; ) {
      const from: string = after;
      const done = await acrossTenants(call, "operator", (tx) =>
        resealBatch(tx, sealedColumn, from),
      );
      resealed += done.length;
      after = done.at(-1);
    }
  }
  const left = await countUnderOtherKeys(read, [call.platform.settings.masterKey.id]);
  await acrossTenants(call, "operator", (tx) =>
    audit(tx, "master_key.rotated", null, {
      tenantId: null,
      after: { keyId: call.platform.settings.masterKey.id, resealed, left },
    }),
  );
  return { resealed, left };
}
