import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { freePort } from "../../src/cli/dev/ports.ts";
import { ensureDatabase, startPostgres } from "../../src/cli/dev/postgres.ts";
import { type Bench, sql } from "../support.ts";
import { familyOf } from "./processes.ts";

const SETTINGS = ["shared_buffers=2GB", "max_wal_size=8GB", "checkpoint_timeout=30min"];
const DURABLE = ["fsync", "synchronous_commit", "full_page_writes"];

export interface Database {
  /** As the owner, who is no superuser. */
  readonly url: string;
  readonly superuserUrl: string;
  pid(): number;
  /** SIGKILL, to each of its processes. */
  kill(): Promise<void>;
  restart(): Promise<void>;
}

/** An empty database on a PostgreSQL of its own, whose commits are durable. */
export async function startCluster(bench: Bench, name: string): Promise<Database> {
  const folder = join(bench.folder, name);
  const password = randomBytes(16).toString("hex");
  const port = await freePort();
  const options = { folder, port, superuserPassword: password, settings: SETTINGS };
  let postgres = await startPostgres(options);
  bench.cleanUp.add(() => postgres.stop());
  const url = await ensureDatabase(postgres.superuserUrl, password);
  for (const setting of DURABLE) {
    const [row] = await sql<Record<string, string>>(url, `show ${setting}`);
    if (row[setting] !== "on") throw new Error(`PostgreSQL's ${setting} is ${row[setting]}.`);
  }
  const pid = (): number =>
    Number.parseInt(readFileSync(join(folder, "cluster/postmaster.pid"), "utf8"), 10);

  return {
    url,
    superuserUrl: new URL(new URL(url).pathname, postgres.superuserUrl).href,
    pid,
    async kill() {
      // Stopped first, so that it can neither start a process nor reap one meanwhile.
      process.kill(pid(), "SIGSTOP");
      for (const member of familyOf(pid()).reverse()) process.kill(member, "SIGKILL");
      await postgres.ended;
      await postgres.stop();
    },
    async restart() {
      postgres = await startPostgres(options);
    },
  };
}
