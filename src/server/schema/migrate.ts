import type { MikroORM } from "@mikro-orm/postgresql";
import { MIGRATIONS, openOrm } from "./orm.ts";

/** Applies the pending migrations, all or none, and returns their names. */
export async function migrate(databaseUrl: string): Promise<string[]> {
  const orm = await openOrm(databaseUrl, 2);
  try {
    return await orm.em.transactional(async (em) => {
      // Migrators that start together take turns, and the lock ends with one that is killed.
      await em.execute("select pg_advisory_xact_lock(hashtext('postern migrate'))");
      const applied = await orm.migrator.up();
      return applied.map(({ name }) => name);
    });
  } finally {
    await orm.close();
  }
}

export async function assertMigrated(orm: MikroORM): Promise<void> {
  const connection = orm.em.getConnection();
  const [table] = await connection.execute("select 1 where to_regclass('migrations') is not null");
  const applied = table
    ? await connection.execute<{ name: string }[]>("select name from migrations")
    : [];
  if (MIGRATIONS.some(({ name }) => !applied.some((row) => row.name === name))) {
    throw new Error("The database's schema is missing or out of date. Run: postern migrate");
  }
}
