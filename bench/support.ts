import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { type CleanUp, createCleanUp } from "../src/cli/dev/clean-up.ts";
import { addDemoData } from "../src/cli/dev/demo-data.ts";
import { freePort } from "../src/cli/dev/ports.ts";
import { ensureDatabase, startPostgres } from "../src/cli/dev/postgres.ts";
import { operate } from "../src/cli/operator.ts";
import { migrate } from "../src/server/schema/migrate.ts";

const random = (): string => randomBytes(16).toString("hex");
export const SECRETS = {
  masterKey: randomBytes(32).toString("base64"),
  demoPassword: random(),
  sidecarToken: `postern_sidecar_${random()}`,
};

export const median = (values: readonly number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0;

export const percentile = (values: readonly number[], share: number): number =>
  values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];

export interface Bench {
  readonly folder: string;
  readonly cleanUp: CleanUp;
}

/** Gives `work` a scratch folder, and stops all that it started, however it ends. */
export async function runBench(work: (bench: Bench) => Promise<void>): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "postern-bench-"));
  const cleanUp = createCleanUp();
  try {
    await work({ folder, cleanUp });
  } finally {
    await cleanUp.run();
    rmSync(folder, { recursive: true, force: true });
  }
}

export interface DemoDatabase {
  readonly url: string;
  /** Stops it in good order, and resolves when it accepts connections again. */
  restart(): Promise<void>;
}

/** A PostgreSQL of its own, with the demo data. Commits are durable, as in production. */
export async function startDemoDatabase(
  { folder, cleanUp }: Bench,
  name = "postgres",
): Promise<DemoDatabase> {
  const options = {
    folder: join(folder, name),
    port: await freePort(),
    superuserPassword: random(),
    settings: ["shared_buffers=512MB"],
  };
  let postgres = await startPostgres(options);
  cleanUp.add(() => postgres.stop());
  const databaseUrl = await ensureDatabase(postgres.superuserUrl, random());
  await migrate(databaseUrl);
  await operate({ databaseUrl, masterKey: SECRETS.masterKey }, (call) =>
    addDemoData(call, SECRETS),
  );
  return {
    url: databaseUrl,
    async restart(): Promise<void> {
      await postgres.stop();
      postgres = await startPostgres(options);
    },
  };
}

/** The same, for a benchmark that needs only the URL. */
export async function startDatabase(bench: Bench, name?: string): Promise<string> {
  return (await startDemoDatabase(bench, name)).url;
}

export async function sql<Row>(databaseUrl: string, text: string): Promise<Row[]> {
  const client = new pg.Client(databaseUrl);
  await client.connect();
  try {
    return (await client.query(text)).rows;
  } finally {
    await client.end();
  }
}

/** SQL for a well-formed id that depends only on a kind of thing and a number. */
export const idOf = (kind: string, number: string): string =>
  `overlay(overlay(md5('${kind}' || (${number})) placing '7' from 13) placing '8' from 17)::uuid`;
