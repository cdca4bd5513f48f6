import assert from "node:assert/strict";
import type pg from "pg";
import { hashToken } from "../../src/access/secret-credential.ts";
import { newOpaqueToken } from "../../src/server/platform/keys/opaque-tokens.ts";
import type { Person } from "./population.ts";

export interface Statement {
  readonly name?: string;
  readonly text: string;
  readonly values?: readonly unknown[];
  /** How many rows it read or wrote. */
  readonly rows: string;
}

/** What the server sent for one refresh, transaction by transaction. */
export interface Recording {
  readonly transactions: readonly (readonly Statement[])[];
  readonly before: Person;
  readonly after: Person;
}

const TIME = String.raw`\d{4}-\d\d-\d\dT[\d:.]+Z`;

export const rowCounts = (result: pg.QueryResult | pg.QueryResult[]): string =>
  [result]
    .flat()
    .map(({ rowCount }) => rowCount ?? 0)
    .join();

/** The values that differ from one refresh to another. */
export const particulars = (before: Person, after: Person): string[] => [
  before.userId,
  before.tenantId,
  before.sessionId,
  hashToken(before.refreshToken),
  hashToken(after.refreshToken),
];

/** Sends the recorded statements for another session. Each must touch as many rows as it did then. */
export function replayer(pool: pg.Pool, recording: Recording): (who: Person) => Promise<Person> {
  const recorded = particulars(recording.before, recording.after);
  const pattern = new RegExp([...recorded, TIME].join("|"), "g");
  return async (who) => {
    const next = { ...who, refreshToken: newOpaqueToken("refresh") };
    const [own, now] = [particulars(who, next), new Date().toISOString()];
    const adapt = (text: string): string =>
      text.replace(pattern, (found) => own[recorded.indexOf(found)] ?? now);
    for (const transaction of recording.transactions) {
      const client = await pool.connect();
      try {
        for (const { name, text, values, rows } of transaction) {
          const result = await client.query({
            name,
            text: adapt(text),
            values: values?.map((value) => (typeof value === "string" ? adapt(value) : value)),
          });
          assert.equal(rowCounts(result), rows, text);
        }
      } finally {
        client.release();
      }
    }
    return next;
  };
}
