import { expect, inject, test } from "vitest";
import { acrossTenants, inScope } from "../../src/server/platform/db/transactions.ts";
import { asRefusal } from "../../src/server/platform/failures.ts";
import { query } from "../support/database.ts";
import { usePostern } from "../support/postern.ts";

const POOL_SIZE = 2;
const postern = await usePostern({ databasePoolSize: POOL_SIZE });

async function endConnectionOf({ em }) {
  const [{ pid }] = await em.execute("select pg_backend_pid() as pid");
  await query(inject("superuserUrl"), "select pg_terminate_backend($1, 10000)", [pid]);
}

test.each([
  [
    "during a statement",
    ({ em }) => em.execute("reset role; select pg_terminate_backend(pg_backend_pid())"),
  ],
  ["between statements", endConnectionOf],
])("a connection that is lost %s of a transaction frees its place in the pool", async (_, lose) => {
  for (let lost = 0; lost <= POOL_SIZE; lost += 1) {
    const error = await postern
      .operate((call) => acrossTenants(call, "operator", lose))
      .catch((thrown) => thrown);
    expect(asRefusal(error, postern.log, "").reason).toBe("UNAVAILABLE");
  }
  const user = await postern.signIn("analyst@acme.example");
  expect(user.userId).toBe(postern.users["analyst@acme.example"]);
});

test("PostgreSQL ends a transaction whose server has gone quiet", async () => {
  const show = ({ em }) => em.execute("show idle_in_transaction_session_timeout");
  const shown = await postern.operate(async (call) => [
    ...(await acrossTenants(call, "operator", show)),
    ...(await inScope(call, { tenantId: null }, show)),
  ]);
  expect(shown.flatMap(Object.values)).toEqual(["30s", "30s"]);
});
