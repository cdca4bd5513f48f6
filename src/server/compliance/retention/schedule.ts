import type { Call } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { acrossTenants, type CrossTenantTx } from "../../platform/db/transactions.ts";
import { wrongState } from "../../platform/refusal.ts";
import { SECOND } from "../../platform/settings.ts";
import { after } from "../../platform/time.ts";
import { FOR_UPDATE } from "../../schema/queries.ts";
import { RetentionSchedule } from "../../schema/tables/retention-and-breaches.ts";
import { RULES, type Rule } from "./rules.ts";

const RECORD = `
insert into retention_rules (name, period_seconds, due_at)
select * from json_to_recordset(:rules) as rule (name text, seconds integer, "dueAt" timestamptz)
on conflict (name) do update set period_seconds = excluded.period_seconds`;

/**
 * Stores the configured retention periods in the database. Each server does this at start-up. Runs read only the stored
 * periods, so a CLI command does not need the server's flags.
 */
export async function recordPeriods(call: Call): Promise<void> {
  const { platform, now } = call;
  const rules = RULES.map(({ name, period, every }) => ({
    name,
    seconds: Math.ceil(platform.settings[period] / SECOND),
    dueAt: after(now, every),
  }));
  const values = { rules: JSON.stringify(rules) };
  await queryAcrossTenants(call, "installation", RECORD, values, { timeout: "long" });
}

export async function scheduleOf(
  { em }: CrossTenantTx,
  { name }: Rule,
  lock = false,
): Promise<RetentionSchedule> {
  const schedule = await em.findOne(RetentionSchedule, { name }, lock ? FOR_UPDATE : {});
  if (schedule !== null) return schedule;
  const message = "No server has recorded its retention periods yet. Start one first.";
  throw wrongState(message);
}

export function loadSchedules(call: Call): Promise<{ rule: Rule; period: number; dueAt: Date }[]> {
  return acrossTenants(call, "installation", async (tx) => {
    const schedules = [];
    for (const rule of RULES) {
      const { periodSeconds, dueAt } = await scheduleOf(tx, rule);
      schedules.push({ rule, period: periodSeconds * SECOND, dueAt });
    }
    return schedules;
  });
}
