import { NIL } from "uuid";
import type { CrossTenantTx, Tx } from "../../platform/db/transactions.ts";
import { seal, unseal } from "../../platform/keys/sealing.ts";
import { notFound } from "../../platform/refusal.ts";
import { HOUR } from "../../platform/settings.ts";
import { ExportPart, type PrivacyRequest } from "../../schema/tables/privacy.ts";
import { gatherSubject, gatherTenant } from "../personal-data/gather.ts";
import { subjectOf } from "../personal-data/subject.ts";

export const DOWNLOADABLE_FOR = 24 * HOUR;

/** Exports are stored in parts of about this size, which keeps each download response to a few megabytes. */
const PART_BYTES = 2 ** 20;

const purposeOf = (requestId: string, position: number): string =>
  `export ${requestId} ${position}`;

/** Appends text to an export, in encrypted parts. The request's row must already be locked. */
async function append(
  tx: CrossTenantTx,
  requestId: string,
  pieces: AsyncIterable<string> | Iterable<string>,
): Promise<void> {
  let position = await tx.em.count(ExportPart, { requestId });
  let waiting = "";
  async function write(): Promise<void> {
    const sealed = await seal(
      tx.platform.settings.masterKey,
      purposeOf(requestId, position),
      waiting,
    );
    await tx.em.insert(ExportPart, { requestId, position, sealed });
    [position, waiting] = [position + 1, ""];
  }
  for await (const piece of pieces) {
    waiting += piece;
    if (waiting.length >= PART_BYTES) await write();
  }
  if (waiting !== "") await write();
}

/**
 * Returns the text that starts the export's JSON, or undefined if it has been written already. It opens the list of the
 * applications' answers, which come first in the file, in order of arrival.
 */
async function opening(
  { em }: CrossTenantTx,
  { id, subjectId, tenantId, createdAt }: PrivacyRequest,
): Promise<string | undefined> {
  if (await em.exists(ExportPart, { requestId: id })) return undefined;
  const heading = JSON.stringify({
    format: 1,
    subject_id: subjectId,
    tenant_id: tenantId,
    requested_at: createdAt,
  });
  return `${heading.slice(0, -1)},\n"applications": [`;
}

export async function addAnswer(
  tx: CrossTenantTx,
  request: PrivacyRequest,
  name: string,
  json: string,
): Promise<void> {
  await append(tx, request.id, [
    `${(await opening(tx, request)) ?? ","}\n{"name": ${JSON.stringify(name)}, "data": ${json || "null"}}`,
  ]);
}

/** Lists an application that did not answer, with the reason in place of its data. */
export async function addMissing(
  tx: CrossTenantTx,
  request: PrivacyRequest,
  name: string,
  reason: string,
): Promise<void> {
  const entry = JSON.stringify({ name, data: null, missing: reason });
  await append(tx, request.id, [`${(await opening(tx, request)) ?? ","}\n${entry}`]);
}

export async function addOwnData(tx: CrossTenantTx, request: PrivacyRequest): Promise<void> {
  const { id, subjectId, tenantId = null } = request;
  const start = (await opening(tx, request)) ?? "";
  async function* pieces(): AsyncGenerator<string> {
    yield `${start}\n],\n"postern": {`;
    yield* subjectId
      ? gatherSubject(tx, await subjectOf(tx, subjectId, tenantId))
      : gatherTenant(tx, tenantId ?? NIL);
    yield "\n}}\n";
  }
  await append(tx, id, pieces());
}

export async function readPart(
  tx: Tx,
  requestId: string,
  position: number,
): Promise<{ content: Uint8Array; partCount: number }> {
  const part = await tx.em.findOne(ExportPart, { requestId, position });
  if (part === null) throw notFound("part of the export");
  const text = await unseal(
    tx.platform.settings.masterKey,
    purposeOf(requestId, position),
    part.sealed,
  );
  return { content: Buffer.from(text), partCount: await tx.em.count(ExportPart, { requestId }) };
}
