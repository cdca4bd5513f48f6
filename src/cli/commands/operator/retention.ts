import { Command } from "commander";
import { flagOf } from "../../../server/platform/settings.ts";
import { operatorCommand } from "../../operator-command.ts";
import { formatDuration } from "../../options.ts";

export function retentionCommand(): Command {
  const list = operatorCommand(
    "list",
    "show each rule, with the period that the servers use",
    async (call) => {
      const { loadSchedules } = await import("../../../server/compliance/retention/schedule.ts");
      return (await loadSchedules(call)).map(({ rule, period, dueAt }) => ({
        rule: rule.name,
        period: formatDuration(period),
        flag: flagOf(rule.period),
        nextRunAt: dueAt,
        description: rule.description,
      }));
    },
  );

  const run: Command = operatorCommand(
    "run [rule]",
    "run one rule now, or all but the scrub",
    async (call, name?: string) => {
      const { RULES } = await import("../../../server/compliance/retention/rules.ts");
      const { runRetention } = await import("../../../server/compliance/retention/run-rule.ts");
      const { dryRun = false } = run.opts<{ dryRun?: boolean }>();
      // The scrub erases people, so it must be asked for by name.
      const all = RULES.map((rule) => rule.name).filter((each) => dryRun || each !== "scrub");
      for (const rule of name === undefined ? all : [name]) {
        const result = await runRetention(call, rule, { dryRun });
        console.log(JSON.stringify(result));
        if (result.state !== "done") process.exitCode = 1;
      }
      return [];
    },
  ).option("--dry-run", "count what would be removed, and remove nothing");

  const log = operatorCommand("log [rule]", "show the newest 100 runs", async (call, rule = "") => {
    const { findRuns } = await import("../../../server/compliance/retention/inspect.ts");
    return (await findRuns(call, rule, { pageSize: 100, pageToken: "" })).rows;
  });

  return new Command("retention")
    .description("see and run the jobs that remove old records")
    .addCommand(list)
    .addCommand(run)
    .addCommand(log);
}
