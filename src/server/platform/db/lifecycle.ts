import { PUPILS_ACCOUNTS, type Step } from "../../schema/lifecycle.ts";
import { ENTITIES } from "../../schema/tables.ts";
import type { Tx } from "./transactions.ts";

/** For each operation, the SQL behind the steps "moved" and "deleted", and the order in which the kinds of step run. */
const OPERATIONS = {
  merge: {
    order: ["statement", "moved", "deleted"],
    moved: "set user_id = :survivorId where user_id = :oldId",
    deleted: "user_id = :oldId",
  },
  transfer: {
    order: ["deleted", "statement"],
    moved: "",
    deleted: `user_id in (${PUPILS_ACCOUNTS})`,
  },
  attach: {
    order: ["statement", "moved"],
    moved: "set tenant_id = :to where tenant_id = :from",
    deleted: "",
  },
};

const kindOf = (step: Step): string =>
  /^(select|insert|update|delete) /.test(step) ? "statement" : step;

/** Runs the steps that each table's definition lists for this operation. schema/lifecycle.ts lists the parameters. */
export async function applyLifecycle(
  { em, now }: Tx,
  operation: keyof typeof OPERATIONS,
  parameters: object,
): Promise<void> {
  const { order, moved, deleted } = OPERATIONS[operation];
  for (const kind of order)
    for (const table of ENTITIES)
      for (const step of [table.lifecycle[operation]]
        .flat()
        .filter((each) => kindOf(each) === kind)) {
        const { tableName } = em.getMetadata(table);
        const usual =
          kind === "moved"
            ? `update ${tableName} ${moved}`
            : `delete from ${tableName} where ${deleted}`;
        await em.execute(kind === "statement" ? step : usual, { ...parameters, now });
      }
}
