import { existsSync } from "node:fs";
import { chown, mkdir, open, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { type Child, processIdentity, startChild } from "./child.ts";
import { createCleanUp } from "./clean-up.ts";
import { installedPrograms, postgresPrograms } from "./postgres-programs.ts";

/** PostgreSQL refuses to run as root. Every Linux has this user, so none need be added. */
const NOBODY = { uid: 65_534, gid: 65_534 };

/** What a server says while the one before it, whose parent was killed, is still stopping. */
const PREDECESSOR = /lock file .* already exists|pre-existing shared memory/;
const PREDECESSOR_WAIT_MS = 15_000;

/** The built-in provider is the same on every system, but came only with PostgreSQL 17. */
const BUILT_IN_LOCALE = ["--locale=C", "--locale-provider=builtin", "--builtin-locale=C.UTF-8"];
const SYSTEM_LOCALE = ["--locale=C.UTF-8"];

export interface PostgresOptions {
  readonly folder: string;
  readonly port: number;
  readonly superuserPassword: string;
  /** The folder of an installed PostgreSQL's programs, to run in place of the embedded one. */
  readonly bin?: string | undefined;
  /** More `name=value` settings for the server. */
  readonly settings?: readonly string[];
}

export interface Postgres extends Pick<Child, "ended" | "stop"> {
  readonly superuserUrl: string;
}

/** Starts a PostgreSQL on loopback, and makes its cluster on the first start. */
export async function startPostgres(options: PostgresOptions): Promise<Postgres> {
  const { folder, port, superuserPassword } = options;
  const user = process.getuid?.() === 0 ? NOBODY : undefined;
  await mkdir(folder, { recursive: true, mode: 0o700 });
  if (user) await chown(folder, user.uid, user.gid);

  const cleanUp = createCleanUp();
  try {
    const programs = options.bin
      ? installedPrograms(options.bin)
      : await postgresPrograms(user !== undefined);
    cleanUp.add(programs.remove);
    // The other user may not enter the folders above ours. An open descriptor leads past them.
    const handle = user && process.platform === "linux" ? await open(folder) : undefined;
    if (handle) cleanUp.add(() => handle.close());
    const seen = handle ? "/proc/self/fd/3" : folder;
    const run = (program: string, args: string[]): Child =>
      startChild(join(programs.bin, program), args, {
        name: "PostgreSQL",
        ...user,
        cwd: programs.bin,
        env: { PATH: process.env.PATH, SystemRoot: process.env.SystemRoot, LC_ALL: "C" },
        passFd: handle?.fd,
        stopSignal: "SIGINT",
      });

    if (!existsSync(join(folder, "cluster"))) {
      const password = join(folder, "password");
      await rm(join(folder, "draft"), { recursive: true, force: true });
      await writeFile(password, superuserPassword, { mode: 0o600 });
      if (user) await chown(password, user.uid, user.gid);
      const initdb = run("initdb", [
        `--pgdata=${join(seen, "draft")}`,
        `--pwfile=${join(seen, "password")}`,
        "--username=postgres",
        "--auth=scram-sha-256",
        "--encoding=UTF8",
        ...(options.bin ? SYSTEM_LOCALE : BUILT_IN_LOCALE),
      ]);
      const end = await initdb.ended;
      await rm(password);
      if (initdb.process.exitCode !== 0) throw end;
      await rename(join(folder, "draft"), join(folder, "cluster"));
    }

    const settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", `port=${port}`];
    const args = [...settings, ...(options.settings ?? [])].flatMap((setting) => ["-c", setting]);
    const server = await startWhenFree(folder, () =>
      run("postgres", ["-D", join(seen, "cluster"), ...args]),
    );
    cleanUp.add(server.stop);
    return {
      superuserUrl: `postgres://postgres:${superuserPassword}@127.0.0.1:${port}/postgres`,
      ended: server.ended,
      stop: () => cleanUp.run(),
    };
  } catch (error) {
    await cleanUp.run();
    throw error;
  }
}

async function startWhenFree(folder: string, start: () => Child): Promise<Child> {
  const deadline = performance.now() + PREDECESSOR_WAIT_MS;
  const pidFile = join(folder, "cluster", "postmaster.pid");
  for (;;) {
    // PostgreSQL takes a dead process that nobody has reaped for a live one.
    const pid = Number.parseInt(await readFile(pidFile, "utf8").catch(() => ""), 10);
    if (processIdentity(pid) === undefined) await rm(pidFile, { force: true });
    const server = start();
    try {
      await server.waitFor(/ready to accept (?:read-only )?connections/);
      return server;
    } catch (error) {
      if (!PREDECESSOR.test(String(error)) || performance.now() > deadline) throw error;
      await sleep(200);
    }
  }
}

/** Makes a database whose owner is no superuser, as on a managed service, and returns its URL. */
export async function ensureDatabase(superuserUrl: string, ownerPassword: string): Promise<string> {
  const client = new pg.Client(superuserUrl);
  await client.connect();
  try {
    if ((await client.query("select from pg_roles where rolname = 'postern'")).rowCount === 0) {
      await client.query(
        `create role postern login createrole password ${client.escapeLiteral(ownerPassword)}`,
      );
    }
    if ((await client.query("select from pg_database where datname = 'postern'")).rowCount === 0) {
      await client.query("create database postern owner postern");
    }
  } finally {
    await client.end();
  }
  return `postgres://postern:${ownerPassword}@${new URL(superuserUrl).host}/postern`;
}
