import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Bench } from "../support.ts";
import { particulars, type Recording, type Statement } from "./bare-sql.ts";
import { refresh } from "./calls.ts";
import type { Database } from "./database.ts";
import type { Person } from "./population.ts";
import { createServer } from "./serve.ts";

function transactionsIn(log: string): Statement[][] {
  const all: Statement[][] = [];
  const open = new Map<number, Statement[]>();
  for (const line of log.split("\n").filter(Boolean)) {
    const { connection, ...statement } = JSON.parse(line) as Statement & { connection: number };
    const transaction = [...(open.get(connection) ?? []), statement];
    open.set(connection, transaction);
    const begun = /^(begin|start transaction)/i.test(transaction[0].text);
    if (begun && !/^(commit|rollback)$/i.test(statement.text)) continue;
    open.delete(connection);
    all.push(transaction);
  }
  return all;
}

/** Refreshes on a server that logs its SQL. Background work is told apart by naming no part of the session. */
export async function recordRefresh(
  bench: Bench,
  database: Database,
  who: Person,
): Promise<Recording> {
  const log = join(bench.folder, "statements");
  const file = import.meta.resolve("./record-sql.ts");
  const server = await createServer(bench, database, {
    NODE_OPTIONS: `--import ${file}`,
    SQL_LOG: log,
  });
  await server.start();
  // The first one also fills caches.
  const before = await refresh(server.apiUrl, who);
  writeFileSync(log, "");
  const after = await refresh(server.apiUrl, before);
  await server.stop();

  const marks = particulars(before, after);
  const transactions = transactionsIn(readFileSync(log, "utf8")).filter((transaction) =>
    marks.some((mark) => JSON.stringify(transaction).includes(mark)),
  );
  const missing = marks.filter((mark) => !JSON.stringify(transactions).includes(mark));
  if (missing.length > 0) throw new Error(`The recorded SQL never names ${missing.join(", ")}.`);
  return { transactions, before, after };
}
