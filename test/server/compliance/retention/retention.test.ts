import pg from "pg";
import { expect, test, vi } from "vitest";
import { retentionCommand } from "../../../../src/cli/commands/operator/retention.ts";
import { RetentionRunState } from "../../../../src/gen/postern/compliance/v1/retention_service_pb.ts";
import { runDueRules, runRetention } from "../../../../src/server/compliance/retention/run-rule.ts";
import { recordRolelessUsers } from "../../../../src/server/compliance/retention/scrub.ts";
import { DAY, HOUR, MINUTE } from "../../../../src/server/platform/settings.ts";
import { outcome } from "../../../support/api.ts";
import { PASSWORD, usePostern } from "../../../support/postern.ts";
import { SECRETS } from "../../../support/secrets.ts";

const postern = await usePostern({ accessLogHistory: 400 * DAY });
const { clock, sql, operate, orgs, users } = postern;
const { login: staffLogin } = await postern.newStaff();
const signInStaff = () => postern.signIn(staffLogin, { password: PASSWORD });
const signInHead = () => postern.signIn("head@greenwood.example");
const now = () => new Date(clock.now());
const run = (rule, dryRun = false) => operate((call) => runRetention(call, rule, { dryRun }));
const runsOf = (rule) =>
  sql("select state, counts from retention_runs where rule = $1 and not dry_run order by id", [
    rule,
  ]);

/** The rows outlast their period exactly, and a dry run a moment later counts what a run then removes. */
async function expectRemovedAfter(period, rule, from) {
  const left = async () => (await sql(`select from ${from}`)).length;
  const before = await left();
  expect(before).toBeGreaterThan(0);
  clock.advance(period);
  await run(rule);
  expect(await left()).toBe(before);
  clock.advance(1);
  const dry = await run(rule, true);
  expect(await left()).toBe(before);
  expect(await run(rule)).toMatchObject({ state: "done", counts: dry.counts });
  expect(await left()).toBe(0);
  return dry.counts;
}

const logAccess = (count) =>
  sql(
    `insert into access_log (id, occurred_at, operation, reason, request_id, address, note)
     select gen_random_uuid(), $1, 'Old', '', '', '', '' from generate_series(1, $2)`,
    [now(), count],
  );

test("the command uses the server's periods, and scrubs only when asked by name", async () => {
  await logAccess(1);
  await sql(
    "update access_log set occurred_at = occurred_at - interval '390 days' where operation = 'Old'",
  );
  const print = vi.spyOn(console, "log").mockImplementation(() => {});
  const flags = ["--database-url", postern.databaseUrl, "--master-key", SECRETS.masterKey];
  await retentionCommand().parseAsync(["run", ...flags], { from: "user" });
  const runs = print.mock.calls.map(([line]) => JSON.parse(line));
  print.mockRestore();
  expect(runs.map(({ rule, state }) => `${rule} ${state}`).join()).toBe(
    "sessions done,tokens done,sign_ins done,mail_log done,notifications done,access_log done,audit done,privacy_requests done,archived_classes done",
  );
  expect(await sql("delete from access_log where operation = 'Old' returning 1")).toHaveLength(1);
});

test("staff alone see the rules and runs, and start a dry run", async () => {
  const staff = await signInStaff();
  const { rules } = await staff.listRetentionRules({});
  expect(rules.find(({ name }) => name === "access_log")).toMatchObject({
    flag: "--access-log-history",
    period: { seconds: 400n * 86_400n },
  });
  const scrubAt = Number(rules.find(({ name }) => name === "scrub").nextRunAt.seconds) * 1000;
  expect(scrubAt - clock.now()).toBeGreaterThan(364 * DAY);
  const { run: dry } = await staff.dryRunRetentionRule({ rule: "scrub" });
  expect(dry).toMatchObject({ dryRun: true, state: RetentionRunState.DONE, counts: { people: 0 } });
  expect((await staff.listRetentionRuns({ rule: "scrub" })).runs).toEqual([dry]);
  expect(await outcome(staff.dryRunRetentionRule({ rule: "consents" }))).toBe("NOT_FOUND");
  expect(await outcome((await signInHead()).listRetentionRules({}))).toBe("PERMISSION_DENIED");
});

test("an ended session goes after 30 days", async () => {
  const head = await signInHead();
  await head.signOut({});
  await expectRemovedAfter(30 * DAY, "sessions", `sessions where id = '${head.sessionId}'`);
});

test("pruning reads the sessions that may be due, and not the whole table", async () => {
  const { sessionId } = await signInHead();
  await sql(
    `insert into sessions select (json_populate_record(s, json_build_object('id', gen_random_uuid(),
       'created_at', created_at - interval '60 days'))).* from sessions s, generate_series(1, 5000) where id = $1`,
    [sessionId],
  );
  await run("sessions");
  await sql("vacuum analyze sessions");

  const query = vi.spyOn(pg.Client.prototype, "query");
  await run("sessions", true);
  await run("sessions");
  const statements = query.mock.calls
    .map(([first, values]) => [
      first.text ?? first,
      first.values ?? (Array.isArray(values) ? values : []),
    ])
    .filter(([text]) => text.includes("sessions old"));
  query.mockRestore();
  expect(statements.length).toBeGreaterThanOrEqual(3);
  for (const [text, values] of statements) {
    const own = text.split(";").find((part) => part.includes("sessions old"));
    const plan = JSON.stringify(
      await sql(`explain (analyze, buffers, format json) ${own}`, values),
    );
    expect(plan).toContain("sessions_earliest_end");
    expect(Number(/"Shared Hit Blocks":(\d+)/.exec(plan)[1])).toBeLessThan(20);
  }

  // The first run noted these sessions as open, which must not keep them past their time.
  const copies = "sessions where created_at < last_seen_at - interval '59 days'";
  clock.advance(3 * DAY);
  await expectRemovedAfter(30 * DAY, "sessions", copies);
});

test("an invitation goes 30 days after it expires, and a lock until reset stays", async () => {
  await (await signInHead()).createInvitation({
    email: "new@example.com",
    role: "user",
    orgId: orgs.greenwood,
  });
  await sql(
    `insert into failure_counts values (gen_random_uuid(), 'locked', '', '', 20, '9999-01-01', $1),
      (gen_random_uuid(), 'mistyped', '', '', 1, null, $1)`,
    [now()],
  );
  await expectRemovedAfter(37 * DAY, "tokens", "invitations");
  expect(await sql("select login_hash from failure_counts")).toEqual([{ login_hash: "locked" }]);
});

test("sign-ins go after 90 days, except a user's newest", async () => {
  await signInHead();
  const { userId } = await signInHead();
  const theirs = `sign_ins where user_id = '${userId}'`;
  const [, second] = await sql(`select id from ${theirs} order by id desc`);
  await expectRemovedAfter(90 * DAY, "sign_ins", `sign_ins where id = '${second.id}'`);
  expect(await sql(`select from ${theirs}`)).toHaveLength(1);
});

test("delivered mail leaves the log after 90 days, and queued mail never", async () => {
  // An earlier test's mail may still be on its way, and would be counted as queued.
  await postern.mailTo(staffLogin);
  await sql(
    `insert into mails (id, template, recipient, state, attempts, last_error, created_at)
     select gen_random_uuid(), 'old', '', unnest('{sent,rejected,queued}'::text[]), 1, '', $1`,
    [now()],
  );
  await expectRemovedAfter(
    90 * DAY,
    "mail_log",
    "mails where template = 'old' and state <> 'queued'",
  );
  expect(await sql("select state from mails")).toEqual([{ state: "queued" }]);
});

test("a notification goes after 180 days", async () => {
  await sql(
    "insert into notifications values (gen_random_uuid(), $1, $2, 'sync_failed', null, $3, false)",
    [orgs.greenwood, users["head@greenwood.example"], now()],
  );
  await expectRemovedAfter(180 * DAY, "notifications", "notifications");
});

test("the access log goes after the operator's period, in more than one batch", async () => {
  await logAccess(2001);
  expect(
    await expectRemovedAfter(400 * DAY, "access_log", "access_log where operation = 'Old'"),
  ).toEqual({ access_log: 2001 });
});

test("an archived class goes after a year, unless it has an asset", async () => {
  const head = await signInHead();
  const ids = [];
  for (const name of ["Empty", "With an asset"]) {
    const { id } = (await head.createClass({ name, yearLevel: 3 })).class;
    await head.archiveClass({ classId: id });
    ids.push(id);
  }
  await sql("insert into assets values (gen_random_uuid(), $1, $2, 'Essay', '', 'org', $3)", [
    orgs.greenwood,
    ids[1],
    now(),
  ]);
  expect(
    await expectRemovedAfter(365 * DAY, "archived_classes", `orgs where id = '${ids[0]}'`),
  ).toEqual({ classes: 1 });
  expect(await sql("select target_id from audit_events where type = 'class.expired'")).toEqual([
    { target_id: ids[0] },
  ]);
});

test("the scrub erases only managed people who have had no role for the whole grace period", async () => {
  const head = await signInHead();
  const tenantId = orgs.greenwood;
  const names = [
    "leaver",
    "ended",
    "seated",
    "future",
    "granted",
    "returned",
    "service",
    "guardian",
    "suspended",
  ];
  const id = {};
  for (const name of names) {
    const admin = name === "suspended" ? await postern.signIn("owner@globex.example") : head;
    id[name] = (
      await admin.createUser({
        login: name,
        displayName: name,
        role: "user",
        orgId: admin.tenantId,
      })
    ).user.id;
  }
  const unenroll = (...who) =>
    sql("delete from memberships where user_id = any($1)", [who.map((name) => id[name])]);
  await unenroll("leaver", "granted", "returned", "service", "guardian", "suspended");
  await sql("update memberships set ends_at = $2 where user_id = $1", [id.ended, now()]);
  await sql("update memberships set starts_at = '2999-01-01' where user_id = $1", [id.future]);
  await sql("update users set kind = 'service' where id = $1", [id.service]);
  await sql(
    "insert into grants values (gen_random_uuid(), $1, $1, $2, 'book', '1', 'viewer', null, null, $3)",
    [tenantId, id.granted, now()],
  );
  const { pupil } = await head.addPupil({ classId: orgs["year-3-blue"], name: "Ada Stone" });
  await sql(
    "insert into guardians (id, tenant_id, pupil_id, state, user_id, changed_at) values (gen_random_uuid(), $1, $2, 'linked', $3, $4)",
    [tenantId, pupil.id, id.guardian, now()],
  );
  await operate(recordRolelessUsers);
  await sql("update tenants set state = 'suspended' where slug = 'globex'");
  await head.assignRole({ userId: id.returned, orgId: tenantId, role: "viewer" });
  await unenroll("returned");

  const counts = await expectRemovedAfter(
    180 * DAY,
    "scrub",
    "users where login = 'leaver' and state <> 'erased'",
  );
  expect(counts).toEqual({ people: 2 });
  await postern.mailTo(staffLogin);
  const erased = await sql(
    "select id from users where state = 'erased' and display_name <> all($1) order by id",
    [names],
  );
  expect(erased).toEqual([{ id: id.leaver }, { id: id.ended }]);
});

test("a request goes 7 years after it finished, and an open one stays", async () => {
  await sql(
    `insert into privacy_requests (id, kind, state, requester_id, created_at, finished_at, alerted) values
     (gen_random_uuid(), 'export', 'done', $1, $2, $2, true), (gen_random_uuid(), 'export', 'awaiting_approval', $1, $2, null, true)`,
    [users["head@greenwood.example"], now()],
  );
  await expectRemovedAfter(
    2557 * DAY,
    "privacy_requests",
    "privacy_requests where kind = 'export' and state = 'done'",
  );
  expect(await sql("select state from privacy_requests where kind = 'export'")).toEqual([
    { state: "awaiting_approval" },
  ]);
});

test("an audit event goes after 7 years", async () => {
  await signInHead();
  await expectRemovedAfter(
    2557 * DAY,
    "audit",
    `audit_events where occurred_at = '${now().toISOString()}'`,
  );
});

test("callers that race run each due rule once, and again when it is next due", async () => {
  await sql("delete from retention_runs");
  await Promise.all([operate(runDueRules), operate(runDueRules)]);
  expect(
    await sql(
      "select count(*)::int as runs, count(distinct rule)::int as rules from retention_runs",
    ),
  ).toEqual([{ runs: 9, rules: 9 }]);
  clock.advance(HOUR - 1);
  await operate(runDueRules);
  expect(await runsOf("sessions")).toHaveLength(1);
  clock.advance(1);
  await operate(runDueRules);
  expect(await runsOf("sessions")).toHaveLength(2);
  expect(await runsOf("scrub")).toHaveLength(1);
});

test("a run that stalls is taken over after 10 minutes", async () => {
  await sql("delete from retention_runs");
  const holder = await postern.owner.connect();
  await holder.query("begin; lock table notifications");
  const stalled = run("notifications");
  await vi.waitUntil(async () => (await runsOf("notifications")).length === 1, { timeout: 10_000 });
  clock.advance(10 * MINUTE - 1);
  await expect(run("notifications")).rejects.toMatchObject({ reason: "WRONG_STATE" });
  clock.advance(1);
  const successor = run("notifications");
  await vi.waitUntil(async () => (await runsOf("notifications")).length === 2, { timeout: 10_000 });
  await holder.query("rollback");
  holder.release();
  await Promise.all([stalled, successor]);
  expect((await runsOf("notifications")).map(({ state }) => state)).toEqual([
    "interrupted",
    "done",
  ]);
});

test("a failure alerts staff once a day, stops no other rule, and is tried again in an hour", async () => {
  await sql("delete from retention_runs");
  await sql("alter table access_log rename to misplaced");
  for (const wait of [DAY, HOUR]) {
    clock.advance(wait);
    await operate(runDueRules);
  }
  await sql("alter table misplaced rename to access_log");
  clock.advance(HOUR);
  await operate(runDueRules);
  expect((await runsOf("access_log")).map(({ state }) => state)).toEqual([
    "failed",
    "failed",
    "done",
  ]);
  expect(await runsOf("archived_classes")).toEqual([{ state: "done", counts: { classes: 0 } }]);
  expect(
    await sql("select from audit_events where type = 'retention.failed' and alert"),
  ).toHaveLength(2);
  expect((await postern.mailTo(staffLogin)).map(({ subject }) => subject)).toEqual([
    "A retention job failed",
  ]);
});
