// Remakes the dump of the version in package.json: node test/upgrade/make-release.ts
import { execFileSync } from "node:child_process";
import { mkdir, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import pg from "pg";
import { createCleanUp } from "../../src/cli/dev/clean-up.ts";
import { addDemoData } from "../../src/cli/dev/demo-data.ts";
import { freePort } from "../../src/cli/dev/ports.ts";
import { ensureDatabase, startPostgres } from "../../src/cli/dev/postgres.ts";
import { operate } from "../../src/cli/operator.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { deliverMail } from "../../src/server/platform/messaging/mail.ts";
import { migrate } from "../../src/server/schema/migrate.ts";
import { INSTALLED_POSTGRES } from "../support/installed-postgres.ts";
import { CHEAP_HASHING, SECRETS } from "../support/secrets.ts";
import { fill } from "./fill.ts";
import { migrationHashes, RELEASES, serveAt } from "./release.ts";

/** Without an SMTP server mail stays queued, and every other job gets done. */
async function waitUntilOnlyMailIsQueued(databaseUrl) {
  const client = new pg.Client(databaseUrl);
  await client.connect();
  try {
    for (let tries = 0; tries < 300; tries += 1) {
      const { rows } = await client.query("select distinct name from pgboss.job");
      if (rows.length === 1 && rows[0].name === deliverMail.name) return;
      await sleep(100);
    }
    throw new Error("The jobs did not finish.");
  } finally {
    await client.end();
  }
}

const cleanUp = createCleanUp();
try {
  const folder = await mkdtemp(join(tmpdir(), "postern-test-"));
  cleanUp.add(() => rm(folder, { recursive: true, force: true }));
  const postgres = await startPostgres({
    folder,
    port: await freePort(),
    superuserPassword: SECRETS.superuserPassword,
    bin: INSTALLED_POSTGRES,
    settings: ["fsync=off"],
  });
  cleanUp.add(postgres.stop);
  const databaseUrl = await ensureDatabase(postgres.superuserUrl, SECRETS.ownerPassword);
  const { masterKey, demoPassword, sidecarToken } = SECRETS;
  await migrate(databaseUrl);
  await operate({ databaseUrl, masterKey, ...CHEAP_HASHING }, (call) => addDemoData(call, SECRETS));

  const madeAt = new Date();
  const port = await freePort();
  const publicUrl = `http://localhost:${port}`;
  const server = await serveAt(madeAt, { databaseUrl, masterKey, publicUrl, smtpUrl: "" }, port);
  cleanUp.add(server.stop);
  const held = await fill(server, demoPassword);
  await waitUntilOnlyMailIsQueued(databaseUrl);
  await server.stop();

  // As INSERT statements, so that it loads without psql.
  const dump = execFileSync(
    join(INSTALLED_POSTGRES, "pg_dump"),
    ["--enable-row-security", "--no-owner", "--rows-per-insert=100", databaseUrl],
    { maxBuffer: 2 ** 26 },
  );
  const { version } = JSON.parse(await readFile(packageFile("package.json"), "utf8"));
  const release = join(RELEASES, version);
  const save = (name, value) =>
    writeFile(join(release, name), `${JSON.stringify(value, null, 2)}\n`);
  await mkdir(release, { recursive: true });
  await writeFile(join(release, "dump.sql.gz"), gzipSync(dump, { level: 9 }));
  await save("migrations.json", await migrationHashes());
  await save("made-up-secrets.json", {
    madeAt,
    publicUrl,
    masterKey,
    sidecarToken,
    password: demoPassword,
    ...held,
  });
  // The formatter lays short lists out in its own way.
  execFileSync(packageFile("node_modules/.bin/biome"), ["format", "--write", release]);
  console.log(`Wrote ${release}.`);
} finally {
  await cleanUp.run();
}
