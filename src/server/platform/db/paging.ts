import type { EntityName, FilterQuery, OrderDefinition } from "@mikro-orm/postgresql";
import { isId } from "../../../access/ids.ts";
import { invalid } from "../refusal.ts";
import type { Em } from "./transactions.ts";

const DEFAULT_PAGE_SIZE = 50;

export interface PageRequest {
  readonly pageSize: number;
  readonly pageToken: string;
}

/**
 * Fetches one page of rows ordered by id. Ids are UUIDv7, which sort by age and never tie, so each row appears once
 * even if rows are inserted between pages. `fetch` must start after `lastId`, if there is one.
 */
export function fetchPage<Row extends { id: string }>(
  request: PageRequest,
  fetch: (lastId: string | undefined, limit: number) => Promise<Row[]>,
): Promise<{ rows: Row[]; nextPageToken: string }> {
  return fetchPageBy(
    request,
    ({ id }) => id,
    (lastId, limit) => {
      if (lastId !== undefined && !isId(lastId)) throw badToken();
      return fetch(lastId, limit);
    },
  );
}

/** Like `fetchPage`, for rows that are ordered by some other unique text key. */
export async function fetchPageBy<Row>(
  { pageSize, pageToken }: PageRequest,
  keyOf: (row: Row) => string,
  fetch: (lastKey: string | undefined, limit: number) => Promise<Row[]>,
): Promise<{ rows: Row[]; nextPageToken: string }> {
  const size = pageSize || DEFAULT_PAGE_SIZE;
  const lastKey = Buffer.from(pageToken, "base64url").toString();
  if (tokenFor(lastKey) !== pageToken || lastKey.includes("\0")) throw badToken();
  const fetched = await fetch(lastKey || undefined, size + 1);
  const rows = fetched.slice(0, size);
  const last = fetched.length > size ? rows.at(-1) : undefined;
  return { rows, nextPageToken: last ? tokenFor(keyOf(last)) : "" };
}

/** Fetches one page of a table's rows, oldest first or newest first. */
export function findPage<Row extends { id: string }>(
  em: Em,
  entity: EntityName<Row>,
  where: FilterQuery<NoInfer<Row>>,
  order: "asc" | "desc",
  request: PageRequest,
): Promise<{ rows: Row[]; nextPageToken: string }> {
  return fetchPage(request, (lastId, limit) => {
    const after = lastId === undefined ? {} : { id: { [order === "asc" ? "$gt" : "$lt"]: lastId } };
    const orderBy = { id: order } as OrderDefinition<Row>;
    return em.find(entity, { $and: [where, after] } as FilterQuery<Row>, { orderBy, limit });
  });
}

const tokenFor = (key: string): string => Buffer.from(key).toString("base64url");

export function badToken(): Error {
  return invalid("page_token", "must be the next_page_token of an earlier page");
}
