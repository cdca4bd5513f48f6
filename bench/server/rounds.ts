import { median, sql } from "../support.ts";
import type { Database } from "./database.ts";
import { familyCpuMs } from "./processes.ts";

export interface Side {
  /** How many calls are in flight at once. */
  readonly callers: number;
  /** Throws unless the reply is right. */
  call(): Promise<unknown>;
  /** The process that does the work, unless this one does. */
  readonly pid?: number;
  readonly database?: Database;
}

export interface Plan {
  readonly warmUpMs: number;
  readonly rounds: number;
  readonly roundMs: number;
}

/** Running totals, whose change over a round is shared among its calls. */
async function meters({ pid, database }: Side): Promise<number[]> {
  const { user, system } = process.cpuUsage();
  const cpu = pid === undefined ? (user + system) / 1000 : familyCpuMs(pid);
  if (database === undefined) return [cpu, 0, 0];
  const [{ wal }] = await sql<{ wal: string }>(
    database.url,
    "select pg_current_wal_lsn() - '0/0' as wal",
  );
  return [cpu, familyCpuMs(database.pid()), Number(wal) / 1000];
}

/** Gives the rate, and then each meter's change for one call. The last calls are waited for and counted. */
export async function round(side: Side, ms: number): Promise<number[]> {
  const before = await meters(side);
  const start = performance.now();
  let calls = 0;
  const caller = async (): Promise<void> => {
    do {
      await side.call();
      calls += 1;
    } while (performance.now() - start < ms);
  };
  await Promise.all(Array.from({ length: side.callers }, caller));
  const rate = (calls * 1000) / (performance.now() - start);
  return [rate, ...(await meters(side)).map((total, index) => (total - before[index]) / calls)];
}

/** Measures the sides in turn, forwards and then backwards. Prints them, and gives the median rates. */
export async function compare<Name extends string>(
  sides: Record<Name, Side>,
  { warmUpMs, rounds, roundMs }: Plan,
): Promise<Record<Name, number>> {
  const all = Object.entries<Side>(sides).map(([name, side]) => ({
    name,
    side,
    results: [] as number[][],
  }));
  for (const { side } of all) await round(side, warmUpMs);
  for (let index = 0; index < rounds; index += 1) {
    for (const { side, results } of index % 2 === 0 ? all : all.toReversed())
      results.push(await round(side, roundMs));
  }

  const table: Record<string, object> = {};
  const rates: Record<string, number> = {};
  const short = (value: number): number => Number(value.toPrecision(3));
  for (const { name, results } of all) {
    const middle = (column: number): number => median(results.map((result) => result[column]));
    rates[name] = middle(0);
    table[name] = {
      "a second": short(middle(0)),
      rounds: results.map(([rate]) => short(rate)).join(" "),
      "CPU ms": short(middle(1)),
      "database CPU ms": short(middle(2)),
      "WAL kB": short(middle(3)),
    };
  }
  console.table(table);
  return rates;
}
