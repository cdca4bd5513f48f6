import { percentile } from "../../support.ts";
import { ENVOY_TIMEOUT_MS } from "../checks.ts";
import { printCauses } from "../report/causes.ts";
import type { Figure } from "../report/figures.ts";
import { CALLS, type Check, type History, REVOCATIONS, type Span } from "./history.ts";

const NEVER = Number.POSITIVE_INFINITY;
const ERRORS_SHOWN = 3;

const overlap = (a: Span, b: Span): boolean => a.began <= b.ended && a.ended >= b.began;
const seconds = (ms: number): number => +(ms / 1000).toFixed(2);

const isAfterRevocation = ({ access, began }: Check): boolean =>
  began > (access.revokedAt ?? NEVER);
const isStaleAllow = (check: Check): boolean =>
  check.answer === "allow" && isAfterRevocation(check);
const isWrongDenial = ({ access, answer, ended }: Check): boolean =>
  answer === "denial" && ended < (access.revokingAt ?? NEVER);
const hasFailed = ({ answer, began, ended }: Check): boolean =>
  answer === "none" || ended - began > ENVOY_TIMEOUT_MS;

/** How often each kind of work was done. A run that lacks any of them proves too little. */
function workDone({ calls, checks }: History): Record<string, number> {
  const allowed = checks.filter((check) => check.answer === "allow" && !isAfterRevocation(check));
  const onceAllowed = new Set(allowed.map(({ access }) => access));
  // Only access that was seen to work can show that a revocation does.
  const telling = checks.filter(
    (check) => check.answer !== "none" && isAfterRevocation(check) && onceAllowed.has(check.access),
  );
  return Object.fromEntries([
    ...CALLS.map((name) => [
      name,
      calls.filter(({ call, error }) => call === name && !error).length,
    ]),
    ...REVOCATIONS.map((kind) => [
      `checks after: ${kind}`,
      telling.filter(({ access }) => access.endsBy === kind).length,
    ]),
  ]);
}

/** Prints what happened, and gives the figures. Only a missing answer is excused by an outage. */
export function judgeHistory(history: History, run: Span): Figure[] {
  const { checks, calls, outages } = history;
  const isOutsideOutages = (span: Span): boolean => !outages.some((one) => overlap(span, one));
  const failed = checks.filter(hasFailed);
  const unexcused = failed.filter(isOutsideOutages);
  const failedCalls = calls.filter(({ error }) => error).filter(isOutsideOutages);

  const rows = outages.map((outage, index) => [
    outage.process,
    {
      "at, s": seconds(outage.began - run.began),
      "outage, s": seconds(outage.ended - outage.began),
      recovered: outage.recovered,
      "failed in it": failed.filter((check) => overlap(check, outage)).length,
      "failed after it": unexcused.filter(
        ({ began }) => began > outage.ended && began < (outages[index + 1]?.began ?? NEVER),
      ).length,
    },
  ]);
  console.table(Object.fromEntries(rows));
  const work = workDone(history);
  console.table(work);
  const times = checks.filter(isOutsideOutages).map(({ began, ended }) => ended - began);
  const [p50, p99] = [0.5, 0.99].map((share) => percentile(times, share).toFixed(1));
  console.log(
    `${checks.length} checks in ${seconds(run.ended - run.began)} s. Outside outages there were ${times.length}, with a p50 of ${p50} ms and a p99 of ${p99} ms.`,
  );
  const wrongDenials = checks.filter(isWrongDenial);
  const causeOf = ({ answer, detail }: Check): string =>
    answer === "none" ? detail : `a late ${answer}`;
  printCauses("Failed outside an outage", unexcused.map(causeOf));
  printCauses(
    "Wrongly denied",
    wrongDenials.map(({ detail }) => detail),
  );
  for (const { error } of failedCalls.slice(0, ERRORS_SHOWN)) console.log(error?.message);

  const [rarest, fewest] = Object.entries(work).reduce((a, b) => (b[1] < a[1] ? b : a));
  const none = (name: string, { length }: readonly unknown[]): Figure => ({
    name: `Mixed: ${name}`,
    value: length === 0 && fewest === 0 ? `the run lacks ${rarest}` : length,
    target: [0, "exactly"],
  });
  return [
    none("failed checks outside an outage", unexcused),
    none("stale allows", checks.filter(isStaleAllow)),
    none("wrong denials", wrongDenials),
    none(
      "allows for another user",
      checks.filter(({ answer }) => answer === "allow for another user"),
    ),
    none("failed API calls outside an outage", failedCalls),
    none(
      "outages that ran to their limit",
      outages.filter(({ recovered }) => !recovered),
    ),
    { name: "Mixed: times the rarest work was done", value: fewest, target: [1, "or more"] },
  ];
}
