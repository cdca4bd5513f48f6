import { execFile } from "node:child_process";
import { appendFile, chown, readFile, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import pg from "pg";
import { vi } from "vitest";
import { addDemoData } from "../../src/cli/dev/demo-data.ts";
import { freePort, LOOPBACK } from "../../src/cli/dev/ports.ts";
import { ensureDatabase, startPostgres } from "../../src/cli/dev/postgres.ts";
import { operate } from "../../src/cli/operator.ts";
import { migrate } from "../../src/server/schema/migrate.ts";
import { query } from "../support/database.ts";
import { SECRETS } from "../support/secrets.ts";
import { openLink } from "./link.ts";

const { superuserPassword } = SECRETS;
const WAIT = { timeout: 60_000, interval: 20 };

/** One PostgreSQL that can be started again and again, on a new port each time. */
function nodeIn(folder) {
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  const self = {
    folder,
    port: undefined,
    url: undefined,
    async start() {
      const port = await freePort();
      // The machine stays up, so a crash loses no commit even without fsync.
      const settings = ["fsync=off", "wal_keep_size=64MB"];
      const bin = process.env.TEST_POSTGRES_BIN;
      postgres = await startPostgres({ folder, port, superuserPassword, bin, settings });
      Object.assign(self, { port, url: postgres.superuserUrl });
    },
    async stop() {
      await postgres?.stop();
      self.port = undefined;
    },
    /** An immediate shutdown: no checkpoint is made, and the next start replays the log. */
    async crash() {
      const pidFile = await readFile(join(folder, "cluster", "postmaster.pid"), "utf8");
      process.kill(Number.parseInt(pidFile, 10), "SIGQUIT");
      await postgres.ended;
      await self.stop();
    },
    /** As the superuser, in Postern's database. */
    sql: (text, parameters = []) =>
      query(self.url.replace(/postgres$/, "postern"), text, parameters),
  };
  return self;
}

/** A base backup of a running server. The embedded PostgreSQL has no pg_basebackup. */
async function copyAsStandby(primary, folder, primaryPort) {
  const client = new pg.Client(primary.url);
  await client.connect();
  await client.query("select pg_backup_start('standby', true)");
  // A file may go while it is copied, which replaying the log makes good.
  await promisify(execFile)("cp", ["-a", primary.folder, folder]).catch((error) => {
    if (!/No such file/.test(error.stderr)) throw error;
  });
  const [{ labelfile }] = (await client.query("select * from pg_backup_stop(false)")).rows;
  await client.end();
  const file = (name) => join(folder, "cluster", name);
  await rm(file("postmaster.pid"));
  await writeFile(file("backup_label"), labelfile);
  const { uid, gid } = await stat(file("PG_VERSION"));
  await chown(file("backup_label"), uid, gid);
  await writeFile(file("standby.signal"), "");
  await chown(file("standby.signal"), uid, gid);
  const source = `host=${LOOPBACK} port=${primaryPort} user=postgres password=${superuserPassword}`;
  await appendFile(file("postgresql.auto.conf"), `primary_conninfo = '${source}'\n`);
}

/** A PostgreSQL with the demo data, which can stop, crash, and fail over. `port` is the primary's. */
export async function startDatabase(folder, cleanUp, hashing) {
  let made = 0;
  function newNode() {
    made += 1;
    const node = nodeIn(join(folder, `postgres-${made}`));
    cleanUp.add(node.stop);
    return node;
  }
  let primary = newNode();
  let standby: ReturnType<typeof nodeIn>;
  const replication = await openLink(() => primary.port);
  cleanUp.add(replication.close);

  await primary.start();
  const url = await ensureDatabase(primary.url, SECRETS.ownerPassword);
  await migrate(url);
  await operate({ databaseUrl: url, masterKey: SECRETS.masterKey, ...hashing }, (call) =>
    addDemoData(call, SECRETS),
  );

  async function standbyCaughtUp() {
    const [{ lsn }] = await primary.sql("select pg_current_wal_lsn() as lsn");
    const replayed = () => standby.sql("select where pg_last_wal_replay_lsn() >= $1", [lsn]);
    await vi.waitUntil(async () => (await replayed()).length === 1, WAIT);
  }

  const self = {
    /** The owner's, with the port of the first start. */
    url,
    get port() {
      return primary.port;
    },
    sql: (...statement) => primary.sql(...statement),
    start: () => primary.start(),
    stop: () => primary.stop(),
    crash: () => primary.crash(),

    async addStandby() {
      standby = newNode();
      await copyAsStandby(primary, standby.folder, replication.port);
      await standby.start();
      await standbyCaughtUp();
    },

    /** The standby gets all that is committed so far, and nothing after it. */
    async cutReplication() {
      await standbyCaughtUp();
      replication.cut(["requests", "replies"]);
    },

    /** Commits changes that the standby never gets, and waits until every sidecar has applied them. */
    async loseChanges(count) {
      await self.cutReplication();
      for (let i = 0; i < count; i += 1)
        await primary.sql(
          "insert into changes (kind, subject_id) values ('user', gen_random_uuid())",
        );
      const lagging = `select from leases, change_feed
        where acknowledged < head and expires_at > now() and not released`;
      await vi.waitUntil(async () => (await primary.sql(lagging)).length === 0, WAIT);
    },

    async promoteStandby() {
      await primary.crash();
      replication.dropConnections();
      replication.mend();
      await standby.sql("select pg_promote()");
      primary = standby;
    },
  };
  return self;
}
