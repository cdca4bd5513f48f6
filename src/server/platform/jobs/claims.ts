import type { Tx } from "../db/transactions.ts";
import { after } from "../time.ts";
// A worker claims a row by writing a time into it, and keeps the claim by renewing that time. If the
// worker dies, the claim lapses, and another server takes the row over.

/** Where a table records its claims. */
export interface ClaimColumn {
  readonly table: string;
  readonly column: string;
  /** A claim that is not renewed lapses after this long. */
  readonly lastsMs: number;
  /** Whether the column holds the time of the last renewal. Otherwise it holds the time at which the claim lapses. */
  readonly storesRenewal?: boolean;
}

/** The value of the claim's column for a claim that is taken or renewed at `now`. */
export const claimedAt = ({ lastsMs, storesRenewal }: ClaimColumn, now: Date): Date =>
  storesRenewal ? now : after(now, lastsMs);

interface Wanted {
  /** SQL that selects the rows. A claim has lapsed if its column is at or before `:lapsed`. */
  readonly where: string;
  /** SQL for further assignments to the claimed rows. */
  readonly set?: string;
  readonly limit?: number;
  /** SQL for the columns of the result. */
  readonly returning?: string;
  readonly parameters?: object;
}

/**
 * Claims rows, starting with those that have waited longest. Skips rows that another server is claiming at this moment.
 */
export function takeClaims<Row extends object = { id: string }>(
  { em, now }: Tx,
  claims: ClaimColumn,
  { where, set, limit = 500, returning = "id", parameters }: Wanted,
): Promise<Row[]> {
  const { table, column, lastsMs, storesRenewal } = claims;
  return em.execute(
    `with due as materialized (
      select id from ${table} where ${where} order by ${column}, id limit ${limit} for no key update skip locked),
    claimed as (
      update ${table} set ${column} = :claimed ${set ? `, ${set}` : ""} where id = any(array(table due)) returning *)
    select ${returning} from claimed order by id`,
    {
      ...parameters,
      claimed: claimedAt(claims, now),
      lapsed: after(now, storesRenewal ? -lastsMs : 0),
    },
  ) as Promise<Row[]>;
}

/**
 * Runs `work`, and calls `renew` at each interval until the work ends. `renew` returns whether this worker still holds
 * the claim. If it does not, the signal passed to `work` is aborted. A renewal that throws is tried again at the next
 * interval.
 */
export async function withHeartbeat<T>(
  everyMs: number,
  renew: () => Promise<boolean>,
  work: (lost: AbortSignal) => Promise<T>,
): Promise<T> {
  const lost = new AbortController();
  let renewing: Promise<unknown> | undefined;
  const timer = setInterval(() => {
    renewing ??= renew()
      .then(
        (held) => held || lost.abort(),
        () => {},
      )
      .finally(() => {
        renewing = undefined;
      });
  }, everyMs);
  try {
    return await work(lost.signal);
  } finally {
    clearInterval(timer);
    await renewing;
  }
}
