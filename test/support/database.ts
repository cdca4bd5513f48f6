import { randomBytes } from "node:crypto";
import pg from "pg";
import { inject } from "vitest";

export async function query(url, sql, parameters = []) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(sql, parameters)).rows;
  } finally {
    await client.end();
  }
}

/** A database of its own, with the demo data or empty. Returns the owner's URL. */
export async function createDatabase({ empty = false } = {}) {
  const name = `test_${randomBytes(6).toString("hex")}`;
  const template = empty ? "template0" : "postern";
  await query(inject("superuserUrl"), `create database ${name} template ${template} owner postern`);
  const url = new URL(inject("templateUrl"));
  url.pathname = name;
  return url.href;
}
