import type { EntityManager, MikroORM } from "@mikro-orm/postgresql";
import { PgBoss } from "pg-boss";
import { MIGRATIONS, openOrm } from "./orm.ts";

/**
 * Takes the lock that lets one migrator run at a time. The lock is released at once if its holder is killed, and after
 * two minutes of silence if its holder freezes or loses its network.
 */
const LOCK_MIGRATIONS = `
  set local idle_in_transaction_session_timeout = '2min';
  select pg_advisory_xact_lock(hashtext('postern migrate'))`;

function withMigrationLock<T>(orm: MikroORM, work: (em: EntityManager) => Promise<T>): Promise<T> {
  return orm.em.transactional(async (em) => {
    await em.execute(LOCK_MIGRATIONS);
    return work(em);
  });
}

/** Applies the pending migrations, all or none, and returns their names. */
export async function migrate(databaseUrl: string): Promise<string[]> {
  const orm = await openOrm(databaseUrl, 2);
  try {
    const applied = await withMigrationLock(orm, (em) =>
      orm.migrator.up({ transaction: em.getTransactionContext() }),
    );
    await withMigrationLock(orm, () => migrateJobQueue(databaseUrl, orm));
    return applied.map(({ name }) => name);
  } finally {
    await orm.close();
  }
}

/** The application's role can add jobs inside its own transactions, but cannot read their contents. */
const JOB_QUEUE_GRANTS = `
  grant usage on schema pgboss to postern_app, postern_gate;
  grant all on all tables in schema pgboss to postern_gate;
  grant select on pgboss.queue to postern_app;
  grant insert, select (id) on pgboss.job, pgboss.job_common to postern_app`;

/** pg-boss keeps a schema of its own, and its own migrations. */
async function migrateJobQueue(connectionString: string, orm: MikroORM): Promise<void> {
  const boss = new PgBoss({
    connectionString,
    connectionTimeoutMillis: 10_000,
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
