import type { MikroORM } from "@mikro-orm/postgresql";
import { PgBoss } from "pg-boss";
import { MIGRATIONS, openOrm } from "./orm.ts";

/** Applies the pending migrations, all or none, and returns their names. */
export async function migrate(databaseUrl: string): Promise<string[]> {
  const orm = await openOrm(databaseUrl, 2);
  try {
    return await orm.em.transactional(async (em) => {
      // Migrators that start together take turns, and the lock ends with one that is killed.
      await em.execute("select pg_advisory_xact_lock(hashtext('postern migrate'))");
      const applied = await orm.migrator.up();
      await migrateJobQueue(databaseUrl, orm);
      return applied.map(({ name }) => name);
    });
  } finally {
    await orm.close();
  }
}

/** The application's role adds jobs in its own transactions, and cannot read any. */
const JOB_QUEUE_GRANTS = `
  grant usage on schema pgboss to postern_app, postern_gate;
  grant all on all tables in schema pgboss to postern_gate;
  grant select on pgboss.queue to postern_app;
  grant insert, select (id) on pgboss.job, pgboss.job_common to postern_app`;

/** pg-boss keeps a schema of its own, and its own migrations. */
async function migrateJobQueue(connectionString: string, orm: MikroORM): Promise<void> {
  const boss = new PgBoss({
    connectionString,
    max: 1,
    supervise: false,
    schedule: false,
    registerInstance: false,
  });
  await boss.start();
  await boss.stop();
  await orm.em.getConnection().execute(JOB_QUEUE_GRANTS);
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
