// Loaded into a server with --import. Appends each statement that `pg` completes to the file SQL_LOG.
import { appendFileSync } from "node:fs";
import pg from "pg";
import { rowCounts } from "./bare-sql.ts";

type Callback = (error: unknown, result: pg.QueryResult) => void;
const send = pg.Client.prototype.query as (...args: unknown[]) => Promise<pg.QueryResult>;

function query(this: { processID: number }, ...args: unknown[]): Promise<pg.QueryResult> {
  const [first, second] = args as [string | pg.QueryConfig, unknown];
  const config = typeof first === "string" ? { text: first } : first;
  const record = (result: pg.QueryResult): pg.QueryResult => {
    const entry = {
      connection: this.processID,
      name: config.name,
      text: config.text,
      values: Array.isArray(second) ? second : config.values,
      rows: rowCounts(result),
    };
    appendFileSync(String(process.env.SQL_LOG), `${JSON.stringify(entry)}\n`);
    return result;
  };
  if (typeof args.at(-1) !== "function") return send.apply(this, args).then(record);
  const callback = args.pop() as Callback;
  return send.call(this, ...args, ((error, result) =>
    callback(error, error ? result : record(result))) as Callback);
}

Object.assign(pg.Client.prototype, { query });
