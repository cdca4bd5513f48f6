import type { Call } from "../../platform/call.ts";
import { acrossTenants } from "../../platform/db/transactions.ts";
import { HOUR } from "../../platform/settings.ts";
import { after } from "../../platform/time.ts";
import { SKIP_LOCKED } from "../../schema/queries.ts";
import { Breach } from "../../schema/tables/retention-and-breaches.ts";
import { AUTHORITY_HOURS, alertOfBreach, owesAuthority, recordStep } from "./register.ts";

interface Reminder {
  readonly hours: number;
  readonly subject: string;
  applies(breach: Breach): boolean;
}

const REMINDERS: readonly Reminder[] = [
  {
    hours: 1,
    subject: "A breach is unassessed after 1 hour",
    applies: ({ state }) => state === "unassessed",
  },
  {
    hours: 24,
    subject: "The authority has not been told of a breach after 24 hours",
    applies: owesAuthority,
  },
  {
    hours: 48,
    subject: "The authority has not been told of a breach after 48 hours",
    applies: owesAuthority,
  },
  {
    hours: AUTHORITY_HOURS,
    subject: "The 72 hours to tell the authority of a breach are over",
    applies: owesAuthority,
  },
];

/** Reminds staff of open breaches. Each reminder is sent once, and if several are due, only the latest is sent. */
export function escalateBreaches(call: Call): Promise<void> {
  return acrossTenants(call, "installation", async (tx) => {
    const open = await tx.em.find(
      Breach,
      { state: { $ne: "resolved" }, escalatedHours: { $lt: AUTHORITY_HOURS } },
      SKIP_LOCKED,
    );
    for (const breach of open) {
      const at = (hours: number): Date => after(breach.detectedAt, hours * HOUR);
      const due = REMINDERS.findLast(
        ({ hours, applies }) => at(hours) <= tx.now && applies(breach),
      );
      if (due === undefined || due.hours <= breach.escalatedHours) continue;
      await tx.em.update(Breach, breach, { escalatedHours: due.hours });
      await recordStep(tx, breach, "escalated", `${due.subject}.`);
      const text = `${due.subject}. If personal data is affected, the deadline for notice is ${at(AUTHORITY_HOURS).toUTCString()}.`;
      await alertOfBreach(tx, breach, due.subject, text);
    }
  });
}
