import { readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { clientCredentialsGrant } from "openid-client";
import { pino } from "pino";
import { afterAll, expect, test, vi } from "vitest";
import { createCleanUp } from "../../src/cli/dev/clean-up.ts";
import { addDemoData } from "../../src/cli/dev/demo-data.ts";
import { startMailbox } from "../../src/cli/dev/mailbox.ts";
import { freePort } from "../../src/cli/dev/ports.ts";
import { ensureDatabase, startPostgres } from "../../src/cli/dev/postgres.ts";
import { operate } from "../../src/cli/operator.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { settingsFrom } from "../../src/cli/server-settings.ts";
import { DeletionReason } from "../../src/gen/postern/compliance/v1/compliance_service_pb.ts";
import {
  listErasures,
  repeatErasure,
} from "../../src/server/compliance/requests/repeat-erasures.ts";
import { runAsSystem } from "../../src/server/platform/call.ts";
import { migrate } from "../../src/server/schema/migrate.ts";
import { startServer } from "../../src/server/server.ts";
import { bearer, connectTo, outcome } from "../support/api.ts";
import { POSTERN, run } from "../support/cli.ts";
import { query } from "../support/database.ts";
import { useFolder } from "../support/folders.ts";
import { INSTALLED_POSTGRES } from "../support/installed-postgres.ts";
import { newClient } from "../support/oauth.ts";
import { ANY_PORT, PASSWORD } from "../support/postern.ts";
import { CHEAP_HASHING, SECRETS } from "../support/secrets.ts";
import { useSidecar } from "../support/sidecar.ts";

const { masterKey, demoPassword: password, ownerPassword, superuserPassword } = SECRETS;
const log = pino({ level: "silent" });
const cleanUp = createCleanUp();
const folder = useFolder();
afterAll(() => cleanUp.run());

const manual = readFileSync(packageFile("docs/backups.md"), "utf8");
const [BACK_UP, LIST_ERASURES, MAKE_DATABASE, LOAD, TAKE_BACK, ...unrun] = [
  ...manual.matchAll(/^```sh\n(.*?)^```/gms),
].map(([, commands]) => commands);

async function newCluster(name) {
  const { superuserUrl, stop } = await startPostgres({
    folder: join(folder, name),
    port: await freePort(),
    superuserPassword,
    bin: INSTALLED_POSTGRES,
    settings: ["fsync=off"],
  });
  cleanUp.add(stop);
  const ownerUrl = `postgres://postern:${ownerPassword}@${new URL(superuserUrl).host}/postern`;
  return { superuserUrl, ownerUrl, allSeeingUrl: superuserUrl.replace(/postgres$/, "postern") };
}
const [old, fresh] = await Promise.all([newCluster("old"), newCluster("fresh")]);
const mailbox = await startMailbox({ smtp: 0, page: 0 });
cleanUp.add(mailbox.stop);

function shell(cluster, commands) {
  const postern = `postern() { ${POSTERN.map((word) => `"${word}"`).join(" ")} "$@"; }`;
  return run(["bash", "-ec", `${postern}\n${commands}`], {
    cwd: folder,
    env: {
      PATH: `${INSTALLED_POSTGRES}${delimiter}${process.env.PATH}`,
      DATABASE_URL: cluster.ownerUrl,
      ADMIN_URL: cluster.superuserUrl,
      OWNER_PASSWORD: ownerPassword,
      POSTERN_MASTER_KEY: masterKey,
      POSTERN_LEASE: "2s",
    },
  });
}

async function succeed(cluster, commands) {
  const { status, stdout, stderr } = await shell(cluster, commands);
  expect(status, stderr + stdout).toBe(0);
  return stdout;
}

const apiListen = { ...ANY_PORT, port: await freePort() };
const grpcListen = { ...ANY_PORT, port: await freePort() };
async function serve({ ownerUrl: databaseUrl }) {
  const flags = { databaseUrl, masterKey, smtpUrl: mailbox.smtpUrl, redisUrl: "", lease: 2000 };
  const settings = settingsFrom({ ...flags, ...CHEAP_HASHING });
  const server = await startServer({ settings, apiListen, grpcListen, log });
  cleanUp.add(server.stop);
  return server;
}

/** What a superuser sees: each table's number of rows, and the schema with its owners, grants and policies. */
async function contentsOf(cluster) {
  const counts = await query(
    cluster.allSeeingUrl,
    `select schemaname, tablename, query_to_xml(format('select count(*) from %I.%I', schemaname, tablename), false, true, '')::text
     from pg_tables where schemaname in ('public', 'pgboss') order by 1, 2`,
  );
  const schema = await succeed(cluster, `pg_dump --schema-only ${cluster.allSeeingUrl}`);
  // Lines for psql hold a random key, and PostgreSQL drops spare brackets when it reads a condition.
  return { counts, schema: schema.replace(/^\\.*|[()]/gm, "").split("\n") };
}

/** The first answer that is a decision. One that allows is never asked again. */
function verdictOf(sidecar, token, line = "GET /me") {
  return vi.waitUntil(
    async () => {
      const verdict = await sidecar.outcome(line, token);
      return !["UNAVAILABLE", "NO_LEASE"].includes(verdict) && verdict;
    },
    { timeout: 20_000 },
  );
}

test("the manual's commands restore to a new cluster, and what was revoked or erased since stays so", async () => {
  expect(unrun).toEqual([]);
  await migrate(await ensureDatabase(old.superuserUrl, ownerPassword));
  await operate({ databaseUrl: old.ownerUrl, masterKey, ...CHEAP_HASHING }, (call) =>
    addDemoData(call, SECRETS),
  );
  let server = await serve(old);
  const api = connectTo(server.apiUrl);
  async function signIn(login) {
    const { tokens, session } = await api.signIn({ login, password });
    const { accessToken: token, refreshToken } = tokens;
    return { ...connectTo(server.apiUrl, bearer(token)), token, refreshToken, ...session };
  }
  const host = { server, log, clock: Date, onStop: cleanUp.add };
  const sidecars = [await useSidecar(host), await useSidecar(host)];
  const verdicts = ({ token }) => Promise.all(sidecars.map((each) => verdictOf(each, token)));
  const atBoth = (verdict) => [verdict, verdict];

  const owner = await signIn("owner@acme.example");
  const revoked = await signIn("analyst@acme.example");
  const leaver = await signIn("floater@acme.example");
  const manager = await signIn("manager@acme.example");
  const globex = await signIn("owner@globex.example");
  const head = await signIn("head@greenwood.example");
  const { class: red } = await head.createClass({ name: "Red", yearLevel: 3 });
  const { pupil } = await head.addPupil({ classId: red.id, name: "Zuleika Erased" });
  await head.addPupil({ classId: red.id, name: "Zuleika Kept" });
  const { secret: apiKey } = await owner.createApiKey({ name: "k", scopes: ["artifact:read"] });
  const { user: robot } = await owner.createServiceAccount({
    login: "robot",
    displayName: "Robot",
    role: "viewer",
    orgId: owner.tenantId,
  });
  const client = await newClient({ server, mailbox }, owner, { serviceAccountId: robot.id });
  const { access_token: robotToken } = await clientCredentialsGrant(client.config);
  const robotReads = () => verdictOf(sidecars[0], robotToken, "GET /orgs/denver/artifacts");
  await api.forgotPassword({ login: "teacher@greenwood.example" });
  const resetLink = () =>
    mailbox.messages.map(({ text }) => /#token=(\S+)/.exec(text)?.[1]).find(Boolean);
  await expect.poll(resetLink).toBeDefined();
  const reset = () => outcome(api.resetPassword({ token: resetLink(), newPassword: PASSWORD }));
  await expect.poll(() => query(old.ownerUrl, "select from pgboss.job")).toEqual([]);

  await succeed(old, BACK_UP);
  const backedUp = await contentsOf(old);

  await revoked.signOut({});
  expect(await reset()).toBe("OK");
  await head.requestErasure({ subjectId: pupil.id });
  await owner.requestErasure({ subjectId: manager.userId });
  await leaver.deleteMyAccount({ password, reason: DeletionReason.OTHER, comment: "Done here" });
  await globex.deleteTenant({ slug: "globex" });
  const late = await signIn("analyst@acme.example");
  expect([await verdicts(revoked), await verdicts(late)]).toEqual([
    atBoth("SESSION_ENDED"),
    atBoth("OK"),
  ]);
  await succeed(old, LIST_ERASURES);

  await server.stop();
  await succeed(fresh, MAKE_DATABASE);
  await succeed(fresh, LOAD);
  expect(await contentsOf(fresh)).toEqual(backedUp);

  // A server starts sooner than the manual says, so that the revoked session gets into both caches.
  server = await serve(fresh);
  await expect.poll(() => verdicts(revoked)).toEqual(atBoth("OK"));
  expect(await robotReads()).toBe("OK");
  // Positions are given out again from the backup's head, which no command is needed to make safe.
  const epochIn = ({ ownerUrl }) => query(ownerUrl, "select epoch from change_feed");
  expect(await epochIn(fresh)).not.toEqual(await epochIn(old));
  const [afterRestore, ...rest] = TAKE_BACK.split("\n");
  expect(await succeed(fresh, afterRestore)).toMatch(/^Ended 6 sessions/);
  expect(await verdicts(revoked)).toEqual(atBoth("SESSION_ENDED"));
  expect(await verdicts(late)).toEqual(atBoth("TOKEN_INVALID"));
  expect(await outcome(api.refresh({ refreshToken: revoked.refreshToken }))).toBe("SESSION_ENDED");
  expect([await reset(), await robotReads()]).toEqual(["LINK_INVALID", "TOKEN_INVALID"]);

  const printed = await succeed(fresh, rest.join("\n"));
  expect(printed).toContain(
    "Erasures: 4 repeated, 0 done already, 0 not in this database, 0 for review.",
  );
  expect(printed).toMatch(/^Intact\. .* Kept checkpoints: [1-9]/m);
  const unfinished = "select from privacy_requests where finished_at is null";
  await expect.poll(() => query(fresh.ownerUrl, unfinished)).toEqual([]);
  const everything = await succeed(fresh, `pg_dump --data-only ${fresh.allSeeingUrl}`);
  const names = ["Zuleika Kept", "Zuleika Erased", "floater@acme.example"];
  expect(names.filter((name) => everything.includes(name))).toEqual(["Zuleika Kept"]);
  const deleted = await query(fresh.ownerUrl, "select id from tenants where name = $1", [
    "Deleted tenant",
  ]);
  expect(deleted).toEqual([{ id: globex.tenantId }]);
  expect((await signIn("manager@acme.example")).tenantId).toBe("");

  const again = await signIn("analyst@acme.example");
  expect([await verdicts(again), await verdicts({ token: apiKey })]).toEqual([
    atBoth("OK"),
    atBoth("OK"),
  ]);
  await again.signOut({});
  expect(await verdicts(again)).toEqual(atBoth("SESSION_ENDED"));

  const repeatedTwice = await runAsSystem(server.platform, "operator", async (call) => {
    const outcomes = [];
    for (const erasure of await listErasures(call))
      outcomes.push(await repeatErasure(call, erasure));
    const moved = { requestedAt: "2999-01-01", tenantId: head.tenantId, userId: pupil.id };
    const unknown = { ...moved, tenantId: null, userId: red.id };
    return [...outcomes, await repeatErasure(call, moved), await repeatErasure(call, unknown)];
  });
  expect(repeatedTwice).toEqual([
    ...Array(4).fill("done already"),
    "for review",
    "not in this database",
  ]);

  const good = JSON.stringify({ requestedAt: new Date(), tenantId: owner.tenantId, userId: null });
  writeFileSync(join(folder, "damaged.jsonl"), `${good}\n${good.slice(0, -9)}`);
  expect(await shell(fresh, "postern erasures repeat damaged.jsonl")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("Line 2 of damaged.jsonl"),
  });
  expect(await verdicts({ token: apiKey })).toEqual(atBoth("OK"));
});
