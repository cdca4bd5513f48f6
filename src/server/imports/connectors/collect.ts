import { z } from "zod";
import type { Grade } from "../../schema/tables/schools.ts";
import { gradeNamed } from "../../school/grades.ts";
import type { Collection, Finding, Where } from "../engine/roster.ts";
import { SyncFailure } from "./vendor.ts";

export const PAGE_SIZE = 1000;
/** A district of 50,000 pupils has some 300,000 enrollments, and some servers give only 100 to a page. */
const MAX_RECORDS = 2_000_000;
const MAX_PAGES = 20_000;
/** Bounds the memory that one collection can take, however long its values are. */
const MAX_CHARACTERS = 400_000_000;

/**
 * A string field. Where the specification says a string, real servers also omit the value, or send null or a number.
 */
export const text = z
  .union([z.string(), z.number()])
  .nullish()
  .transform((value) => `${value ?? ""}`.trim());
export const recordId = text.refine((id) => id !== "");
export const listOf = <T>(item: z.ZodType<T>): z.ZodType<T[]> =>
  z
    .array(item)
    .nullish()
    .transform((items) => items ?? []);

/** Gathers a collection's pages. A record that comes twice, as when pages shift, is kept once. */
export async function collect<R extends { id: string }>(
  file: string,
  pages: AsyncIterable<readonly R[]>,
): Promise<(R & Where)[]> {
  const records = new Map<string, R & Where>();
  let pageCount = 0;
  let characters = 0;
  for await (const page of pages) {
    const before = records.size;
    for (const record of page) {
      if (!records.has(record.id))
        records.set(record.id, { ...record, file, row: records.size + 1 });
    }
    if (page.length > 0 && records.size === before)
      throw new SyncFailure(`The server sent the same page of ${file} twice.`);
    pageCount += 1;
    characters += JSON.stringify(page).length;
    if (records.size > MAX_RECORDS || pageCount > MAX_PAGES || characters > MAX_CHARACTERS)
      throw new SyncFailure(
        `The server has more ${file} than a sync takes: 2,000,000 records, 20,000 pages or 400 MB.`,
      );
  }
  return [...records.values()];
}

export function assertSome(file: string, records: readonly unknown[]): void {
  if (records.length === 0)
    throw new SyncFailure(
      `The server listed no ${file}. Check what is shared with these credentials.`,
    );
}

/** An empty collection counts as not sent, so that it removes nothing. */
export function unlessEmpty<R>(
  file: string,
  collection: Collection<R>,
  warnings: Finding[],
): Collection<R> | undefined {
  if (collection.records.length > 0) return collection;
  warnings.push({ file, row: 0, message: `The server listed no ${file}, so none were removed.` });
  return undefined;
}

export function gradesNamed(names: readonly string[]): Grade[] {
  return [...new Set(names.filter(Boolean).map((name) => gradeNamed(name) ?? "other"))];
}

export const fullName = (...parts: string[]): string => parts.filter(Boolean).join(" ");

/** A date field. Some servers send a full timestamp, whose time is dropped. */
export const day = text.transform((value) => value.replace(/^(\d{4}-\d\d-\d\d)T.*/, "$1"));
