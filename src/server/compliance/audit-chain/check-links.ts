import { commitmentTo } from "../../platform/audit/audit.ts";
import { lockOutAuditPruning } from "../../platform/db/locks.ts";
import type { CrossTenantTx } from "../../platform/db/transactions.ts";
import type { ChainKey } from "../../platform/keys/audit-key.ts";
import { anchorOf, type Checkpoint, MINIMUM_AGE_MS, openCheckpoint } from "./checkpoints.ts";
import { type ChainFault, faultAt, inOrder } from "./faults.ts";
import {
  digestOf,
  type EventFields,
  FIELDS_OF_EVENT,
  type Head,
  hashOfLink,
  macOfLink,
  START,
} from "./links.ts";

/** How many rows are in memory at once. */
export const BATCH = 1000;

/** A link of the hash chain, with the stored columns and details of its audit event. */
export interface LinkRow extends Head {
  readonly eventId: string;
  readonly previous: string;
  readonly mac: string;
  readonly fields: EventFields | null;
  readonly parts: readonly [origin: string | null, content: string | null] | null;
}

// The subqueries force index lookups, whatever the planner's statistics say.
const LINKS = `
  select l.position::float8, l.event_id as "eventId", l.previous, l.hash, l.mac,
    (select ${FIELDS_OF_EVENT} from audit_events e where e.id = l.event_id) as fields,
    (select json_build_array(origin, content) from audit_details d where d.event_id = l.event_id) as parts
  from (select * from audit_links where chain_id = :chainId and position >= :from
    order by position limit :limit) l
  order by l.position`;

/** Selects the stored checkpoints in a batch's range, each with the position of the checkpoint before it. */
const CHECKPOINTS = `
  select position::float8, token, (select coalesce(max(position), 0)::float8 from audit_checkpoints p
    where p.chain_id = c.chain_id and not p.anchor and p.position < c.position) as earlier
  from audit_checkpoints c
  where chain_id = :chainId and not anchor and position > :after and position <= :through
  order by c.position limit ${BATCH + 1}`;

const REACHED = `
  select greatest((select position from audit_chains where id = :chainId),
    (select max(position) from audit_checkpoints where chain_id = :chainId and not anchor), 0)::float8 as reached`;

const fits = (link: LinkRow, fields: EventFields | null): boolean =>
  fields !== null && hashOfLink(link.previous, digestOf(fields)) === link.hash;

/**
 * Checks an event's details (`origin` and `content`) against the hashes in its commitment. A null part is valid,
 * because erasure sets a part to null and leaves the row.
 */
function partsFit({ fields, parts }: LinkRow): boolean {
  const commitments = (fields?.at(-1) ?? "").split(".");
  if (parts === null) return commitments.join("") === "";
  return parts.every((part, at) => part === null || commitmentTo(part) === commitments[at]);
}

/**
 * Works out what kind of fault a bad link has. Reordering is recognised only among the links in `near`, so an event
 * that was moved further away is reported as edited or rewritten.
 */
function diagnose(link: LinkRow, prior: Head, near: readonly LinkRow[]): ChainFault["kind"] {
  if (link.fields === null) return "removed";
  if (!fits(link, link.fields))
    return near.some((other) => fits(link, other.fields)) ? "reordered" : "edited";
  const displaced = near.some((other) => other !== link && other.previous === prior.hash);
  return displaced ? "reordered" : "rewritten";
}

/** Checks a batch of links. Consecutive bad links are reported as one fault, at the first bad link. */
function faultsOfLinks(
  key: ChainKey,
  chainId: string,
  start: Head | LinkRow,
  links: readonly LinkRow[],
): ChainFault[] {
  const genuine = (link: LinkRow): boolean => link.mac === macOfLink(key.macKey, chainId, link);
  const sound = (link: LinkRow): boolean => genuine(link) && fits(link, link.fields);
  const faults: ChainFault[] = [];
  let prior: Head = start;
  let inRun = "mac" in start && !sound(start);
  for (const link of links) {
    const { position, eventId } = link;
    const adjacent = position === prior.position + 1;
    if (!adjacent)
      faults.push(faultAt(chainId, "removed", prior.position + 1, { through: position - 1 }));
    if (sound(link)) {
      if (adjacent && !inRun && link.previous !== prior.hash)
        faults.push(faultAt(chainId, "rewritten", prior.position));
      if (!partsFit(link)) faults.push(faultAt(chainId, "detail_altered", position, { eventId }));
      inRun = false;
    } else if (!inRun) {
      faults.push(faultAt(chainId, diagnose(link, prior, links), position, { eventId }));
      inRun = true;
    }
    prior = link;
  }
  return faults;
}

export const isTooYoung = ({ occurredAt }: Checkpoint, now: Date): boolean =>
  Date.parse(occurredAt) > now.getTime() - MINIMUM_AGE_MS;

export interface CheckedLinks {
  readonly links: readonly LinkRow[];
  readonly faults: readonly ChainFault[];
  /** The last position checked. The next batch starts after it. */
  readonly last: number;
  readonly ended: boolean;
}

/**
 * Checks one batch of links after `position`, and the stored checkpoints in that range. At the end of the chain, it
 * also checks that no links were cut off.
 */
export async function checkLinks(
  tx: CrossTenantTx,
  key: ChainKey,
  chainId: string,
  position: number,
  size: number = BATCH,
): Promise<CheckedLinks> {
  const { em } = tx;
  lockOutAuditPruning(tx);
  const anchor = await anchorOf(tx, key, chainId);
  // The head's position is read before the links, so that a chain that grows meanwhile does not seem cut off.
  const [{ reached = 0 } = {}] = await em.execute<{ reached?: number }[]>(REACHED, { chainId });
  const origin = anchor ?? START;
  const resumed = position > origin.position;
  const after = Math.max(position, origin.position);
  const limit = size + Number(resumed);
  const from = resumed ? after : after + 1;
  const rows = await em.execute<LinkRow[]>(LINKS, { chainId, from, limit });
  const links = rows.filter((row) => row.position > after);
  const start = resumed ? rows.find((row) => row.position === after) : origin;
  const last = links.at(-1)?.position ?? after;
  const ended = rows.length < limit;

  const faults = faultsOfLinks(key, chainId, start ?? { position: after, hash: "" }, links);
  if (!resumed && anchor && isTooYoung(anchor, tx.now))
    faults.push(faultAt(chainId, "pruned_early", anchor.position));
  if (ended && reached > last)
    faults.push(faultAt(chainId, "cut_off", last + 1, { through: reached }));

  const hashes = new Map(links.map((link) => [link.position, link.hash]));
  const stored = await em.execute<{ position: number; token: string; earlier: number }[]>(
    CHECKPOINTS,
    { chainId, after, through: last },
  );
  for (const { position: at, token, earlier } of stored) {
    const checkpoint = await openCheckpoint(key, token);
    if (checkpoint?.chainId !== chainId || checkpoint.position !== at)
      faults.push(faultAt(chainId, "checkpoint_invalid", at));
    else if (hashes.has(at) && hashes.get(at) !== checkpoint.hash)
      faults.push(
        faultAt(chainId, "rewritten", Math.max(earlier, origin.position) + 1, { through: at }),
      );
  }
  return { links, faults: inOrder(faults), last, ended };
}
