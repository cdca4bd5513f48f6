import { expect, test, vi } from "vitest";
import { scheduledTasks } from "../../../../src/server/background.ts";
import { withHeartbeat } from "../../../../src/server/platform/jobs/claims.ts";
import { usePostern } from "../../../support/postern.ts";

const postern = await usePostern({ scheduler: true });
const servers = [postern.server, await postern.startReplica()];
const tasks = scheduledTasks(postern.server.webhooks);

async function runsOf(name) {
  const counters = await Promise.all(servers.map(({ platform }) => platform.metrics.jobRuns.get()));
  return counters
    .flatMap(({ values }) => values)
    .filter(({ labels }) => labels.job_name === name && labels.outcome === "ok")
    .reduce((sum, { value }) => sum + value, 0);
}

test("pg-boss has one schedule for each task with a period of a minute or more", async () => {
  const schedules = await postern.sql("select key, cron from pgboss.schedule");
  const minutesOf = (cron) => (cron === "0 * * * *" ? 60 : Number(/^\*\/(\d+) /.exec(cron)[1]));
  const slow = tasks.filter(({ everyMs }) => everyMs >= 60_000);
  expect(Object.fromEntries(schedules.map(({ key, cron }) => [key, minutesOf(cron)]))).toEqual(
    Object.fromEntries(slow.map(({ name, everyMs }) => [name, everyMs / 60_000])),
  );
  // Any other number of minutes would leave a shorter gap at the end of each hour.
  expect(schedules.filter(({ cron }) => 60 % minutesOf(cron) !== 0)).toEqual([]);
});

test("a task that falls due runs on one server only", async () => {
  // This sends what the schedule would send, without waiting for the hour.
  const [{ name, data, options }] = await postern.sql(
    "select * from pgboss.schedule where key = 'surveyRoles'",
  );
  await postern.sql("delete from pgboss.schedule");
  const before = await runsOf("surveyRoles");
  await postern.server.platform.jobs.boss.send(name, data, options);
  for (const { platform } of servers) platform.jobs.wake(name);
  await expect.poll(() => runsOf("surveyRoles")).toBeGreaterThan(before);
  await Promise.all(servers.map(({ stop }) => stop()));
  expect(await runsOf("surveyRoles")).toBe(before + 1);
});

test("a heartbeat outlasts a failed renewal, and tells the worker when its claim is lost", async () => {
  const answers = [() => true, () => Promise.reject(new Error("away")), () => false];
  const renew = vi.fn(async () => answers.shift()());
  const untilLost = (lost) => new Promise((resolve) => lost.addEventListener("abort", resolve));
  await withHeartbeat(1, renew, untilLost);
  expect(renew).toHaveBeenCalledTimes(3);
});
