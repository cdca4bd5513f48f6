import { expect, test } from "vitest";
import { PERSONAL, PLAIN, SECRET } from "../../../src/server/schema/columns.ts";
import { migrate } from "../../../src/server/schema/migrate.ts";
import { MIGRATIONS } from "../../../src/server/schema/orm.ts";
import { ENTITIES } from "../../../src/server/schema/tables.ts";
import { createDatabase } from "../../support/database.ts";
import { usePostern } from "../../support/postern.ts";

const postern = await usePostern();
const columns = ENTITIES.flatMap((entity) => {
  const { tableName, props } = postern.server.platform.orm.getMetadata(entity);
  return props.map((property) => ({ ...property, path: `${tableName}.${property.fieldNames[0]}` }));
});

test("the entities map exactly the columns that the migrations make", async () => {
  const actual = await postern.sql(`
    select table_name || '.' || column_name as path, is_nullable = 'YES' as nullable
    from information_schema.columns where table_schema = 'public' and table_name <> 'migrations'`);
  const nullability = (rows) =>
    Object.fromEntries(rows.map(({ path, nullable }) => [path, Boolean(nullable)]));
  expect(nullability(columns)).toEqual(nullability(actual));
});

test("every column is declared plain, personal or secret", () => {
  const isClassed = ({ groups }) =>
    groups?.length === 1 && [PLAIN, PERSONAL, SECRET].includes(groups[0]);
  expect(columns.filter((column) => !isClassed(column)).map(({ path }) => path)).toEqual([]);
});

test("every table that is about people says whose its rows are, and what an erasure does to them", () => {
  const faults = ENTITIES.flatMap((entity) => {
    const { tableName, props } = postern.server.platform.orm.getMetadata(entity);
    const has = (group) => props.some(({ groups }) => groups.includes(group));
    const { whose, action } = entity.lifecycle.erasure;
    const erased = whose && ["deleted", "blanked"].includes(action);
    const undeclared = !whose && props.some(({ name }) => name === "userId");
    return undeclared || (has(PERSONAL) && !erased) ? tableName : [];
  });
  // Its two parts belong to two people, and have code of their own.
  expect(faults).toEqual(["audit_details"]);
});

test("migrators that start together apply each migration once", async () => {
  const url = await createDatabase({ empty: true });
  const applied = await Promise.all([migrate(url), migrate(url), migrate(url)]);
  expect(applied.flat()).toEqual(MIGRATIONS.map(({ name }) => name));
});
