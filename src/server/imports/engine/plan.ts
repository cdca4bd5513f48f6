import { randomFillSync } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { v7 } from "uuid";
import type { Tx } from "../../platform/db/transactions.ts";
import type { RecordKind } from "../../schema/tables/imports.ts";
import { quoted } from "../files/quote.ts";
import type { Findings } from "./findings.ts";
import type { Collection, Roster, SourceRecord, Where } from "./roster.ts";
import type { Stored } from "./stored.ts";
import type { Changes } from "./write-changes.ts";

export type Counts = { orgs: number; classes: number; users: number; enrollments: number };

/** A loop that lets the process answer other calls meanwhile. */
export type Each = <Item>(items: Iterable<Item>, visit: (item: Item) => unknown) => Promise<void>;

/** How many of a school's people or enrollments there were, and how many would go. */
export type Losses = Map<string, { before: number; lost: number }>;

/** What an import would do. Each step reads the roster and what is stored, and adds to the rest. */
export interface Plan extends Findings {
  readonly tenantId: string;
  readonly source: string;
  readonly now: number;
  readonly roster: Roster;
  readonly stored: Stored;
  readonly each: Each;
  readonly changes: Changes;
  readonly created: Counts;
  readonly updated: Counts;
  readonly removed: Counts;
  /** Users who were there before and are changed, in whatever way. */
  readonly changedUsers: Set<string>;
  /** Every role that is given or taken. */
  readonly roles: Set<string>;
  /** Users who are re-addressed, or whose state changes. */
  readonly overruled: { where: Where; userId: string; readdressed: boolean; closed: boolean }[];
  readonly losses: { readonly people: Losses; readonly enrollments: Losses };
  /** How many records each doubtful file removes by leaving them out. */
  readonly doubts: Map<string, number>;
}

const TURN_MS = 5;
/** Well within the time after which PostgreSQL ends an idle transaction. */
const KEEP_ALIVE_MS = 5000;

export function pacedIn({ em }: Tx): Each {
  let [rested, spoke] = [performance.now(), performance.now()];
  return async (items, visit) => {
    let count = 0;
    for (const item of items) {
      visit(item);
      count += 1;
      if (count % 64 > 0 || performance.now() - rested < TURN_MS) continue;
      await nextTurn();
      rested = performance.now();
      if (rested - spoke < KEEP_ALIVE_MS) continue;
      await em.execute("select");
      spoke = rested;
    }
  };
}

const randomness = Buffer.alloc(16 * 256);
let used = randomness.length;

/** An id like any other, in a form that is cheap to make and to hold by the hundred thousand. */
export function bulkId(): string {
  if (used === randomness.length) {
    randomFillSync(randomness);
    used = 0;
  }
  used += 16;
  return v7({ random: randomness.subarray(used - 16, used) });
}

export type Listing<R> = ReadonlyMap<string, R & SourceRecord>;

export async function listingOf<R>(plan: Plan, collection?: Collection<R>): Promise<Listing<R>> {
  const listing = new Map<string, R & SourceRecord>();
  await plan.each(collection?.records ?? [], (record) => listing.set(record.id, record));
  return listing;
}

/** Whether a known record that the collection does not list is gone. Ask once for each. */
export function isOmitted(plan: Plan, collection: Collection<unknown> | undefined): boolean {
  if (collection?.mode !== "bulk") return false;
  const file = collection.records[0]?.file ?? "";
  if (collection.doubtful) plan.doubts.set(file, (plan.doubts.get(file) ?? 0) + 1);
  return true;
}

/**
 * Reports a needed reference to something that is not alive. A source may go on naming what it has
 * removed. One that its own full list lacks is more likely a file that was cut short.
 */
export function reportMissing(
  plan: Plan,
  where: Where,
  what: "org" | "class" | "user",
  key: string,
  listing: Listing<unknown>,
): void {
  const collection = plan.roster[({ org: "orgs", class: "classes", user: "users" } as const)[what]];
  const complete = collection?.mode === "bulk" && !collection.doubtful;
  if (listing.has(key) || (!complete && plan.stored.ids[what].has(key)))
    plan.warn(where, `The ${what} ${quoted(key)} is removed or archived, so this is left out.`);
  else plan.fail(where, `There is no ${what} with the id ${quoted(key)}.`);
}

export function recall<Content>(plan: Plan, kind: RecordKind, key: string): Content | undefined {
  const kept = plan.stored.records[kind].get(key);
  return kept && JSON.parse(kept.content);
}

export function remember(
  plan: Plan,
  kind: RecordKind,
  key: string,
  value: object,
  userId: string | null = null,
  orgId: string | null = null,
): void {
  const kept = plan.stored.records[kind].get(key);
  const content = JSON.stringify(value);
  if (kept?.content === content && kept.userId === userId && kept.orgId === orgId) return;
  if (kept) forget(plan, kind, key);
  plan.changes.addRecords.push([kind, key, userId, orgId, content]);
}

export function forget(plan: Plan, kind: RecordKind, key: string): void {
  if (plan.stored.records[kind].has(key)) plan.changes.dropRecords.push([kind, key]);
}

export function tally(losses: Losses, schoolId: string, lost: boolean): void {
  const counts = losses.get(schoolId) ?? { before: 0, lost: 0 };
  counts.before += 1;
  if (lost) counts.lost += 1;
  losses.set(schoolId, counts);
}

export function survivorIn({ stored }: Plan, userId: string): string {
  return stored.users.get(userId)?.mergedInto ?? userId;
}
