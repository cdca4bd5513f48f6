// An open stream lasts only while a rule with the same id is in force. The stream's path is not kept, so
// the id has to change whenever the route file could come to decide that stream's request differently.
import { hash } from "node:crypto";
import type { Route } from "./route.ts";
import type { Rule } from "./route-schema.ts";

type Reach = Pick<Route, "template" | "methods">;

/** Whether some request could meet both rules. Hosts are left out of account, which errs towards yes. */
function mayOverlap(a: Reach, b: Reach): boolean {
  if (a.template === undefined || b.template === undefined) return false;
  const [short, long] =
    a.template.segments.length <= b.template.segments.length
      ? [a.template, b.template]
      : [b.template, a.template];
  if (!short.open && short.segments.length < long.segments.length) return false;
  const differs = short.segments.some((part, index) => {
    const other = long.segments[index];
    return (
      part.literal !== undefined && other?.literal !== undefined && part.folded !== other.folded
    );
  });
  if (differs) return false;
  return !a.methods || a.methods.values().some((method) => b.methods?.has(method) ?? true);
}

/** A hash of what the rule says, and of what the rules above it may take away from it. */
export function ruleId(rule: Rule, reach: Reach, earlier: readonly Route[]): string {
  const ahead = earlier
    .filter((other) => mayOverlap(other, reach))
    .map(({ label, hosts, methods }) => [label, hosts, methods && [...methods]]);
  // The schema gives a rule's keys in one order, however the file has them.
  return hash("sha256", JSON.stringify([rule, ahead]), "base64url").slice(0, 12);
}
