import { type Findings, newFindings } from "../engine/findings.ts";
import type { Collection, Roster, SourceRecord } from "../engine/roster.ts";
import { openPackage, type PackageFile, Unreadable } from "../files/package.ts";
import { quoted } from "../files/quote.ts";
import { type Row, readTable } from "./read-table.ts";
import { type CollectionName, TABLES, type Table } from "./records.ts";

/** The limit on the rows of all files together. A district of 50,000 pupils has about 400,000 rows. */
const MAX_ROWS = 2_000_000;

const MANIFEST = "manifest.csv";
const GONE = new Map([
  ["", false],
  ["active", false],
  ["tobedeleted", true],
  ["inactive", true],
]);
/** Discards the findings about a row that is marked as deleted, because such a row needs only its id. */
const IGNORE_FINDINGS = { warn: (): void => {}, fail: (): void => {} };

type Read = (
  file: PackageFile,
  required: readonly string[],
  onRow: (row: Row) => void,
) => Promise<void>;

/** School Data Sync uses OneRoster's file names, with other columns and no manifest. */
async function isSchoolDataSync(
  files: ReadonlyMap<string, PackageFile>,
  read: Read,
): Promise<boolean> {
  if (["relationships", "userflags", "studentenrollment"].some((name) => files.has(name)))
    return true;
  const roles = files.get("roles");
  let found = false;
  if (roles)
    await read(roles, [], (row) => {
      found ||= !row.has("sourcedId");
    });
  return found;
}

async function readManifest(
  files: ReadonlyMap<string, PackageFile>,
  read: Read,
): Promise<Map<string, string>> {
  const file = files.get("manifest");
  if (file === undefined) {
    const message = (await isSchoolDataSync(files, read))
      ? "These are Microsoft School Data Sync (SDS) files, which is another format. Export OneRoster 1.1 or 1.2."
      : "The manifest is missing. OneRoster 1.1 and 1.2 have one, and 1.0 cannot be imported.";
    throw new Unreadable(MANIFEST, 0, message);
  }
  const properties = new Map<string, string>();
  await read(file, ["propertyName", "value"], (row) =>
    properties.set(row.cell("propertyName").toLowerCase(), row.cell("value").toLowerCase()),
  );
  const version = properties.get("oneroster.version") ?? "";
  if (!/^1[.,][12](\.\d+)?$/.test(version))
    throw new Unreadable(
      file.name,
      0,
      `oneroster.version must be 1.1 or 1.2, and is ${quoted(version)}.`,
    );
  return properties;
}

async function readCollection(
  table: Table<CollectionName>,
  file: PackageFile | undefined,
  declared: string,
  read: Read,
  findings: Findings,
): Promise<Collection<object> | undefined> {
  const where = { file: file?.name ?? `${table.file}.csv`, row: 0 };
  if (!["bulk", "delta", "absent", ""].includes(declared))
    throw new Unreadable(MANIFEST, 0, `file.${table.file} must be bulk, delta or absent.`);
  if (file === undefined) {
    if (declared === "bulk" || declared === "delta")
      (table.vital ? findings.fail : findings.warn)(
        where,
        "The manifest lists this file, and it is missing.",
      );
    return undefined;
  }
  if (declared === "absent") {
    findings.warn(where, "The manifest says that this file is absent, so it is left out.");
    return undefined;
  }

  const records: SourceRecord[] = [];
  let withStatus = 0;
  const faults = findings.errors.length;
  await read(file, ["sourcedId", ...table.columns], (row) => {
    const status = row.cell("status").toLowerCase();
    const removed = GONE.get(status);
    if (removed === undefined)
      return findings.fail(row, "status must be active, tobedeleted or empty.");
    if (status !== "") withStatus += 1;
    const fields = table.read(row, removed ? IGNORE_FINDINGS : findings);
    records.push(
      Object.assign({ id: row.cell("sourcedId"), file: row.file, row: row.row, removed }, fields),
    );
  });
  if (records.length === 0) {
    if (declared === "bulk" && faults === findings.errors.length)
      (table.vital ? findings.fail : findings.warn)(
        where,
        "The file has no rows. If there is nothing to send, mark it absent in the manifest.",
      );
    return undefined;
  }
  if (declared === "bulk" && withStatus > 0)
    findings.warn(where, "The manifest says bulk, but rows have a status, as in a delta.");
  if (declared === "" || (declared === "delta" && withStatus === 0))
    findings.warn(
      where,
      `${declared ? "No row has a status" : "The manifest gives no mode"}. The file is read as a delta, which removes nothing by leaving it out.`,
    );
  return { mode: declared === "bulk" ? "bulk" : "delta", doubtful: withStatus > 0, records };
}

/**
 * Reads a roster from a zip, or from the files of a folder. Faults in the files are returned in the roster's errors.
 */
export async function readOneRoster(
  uploaded: readonly PackageFile[],
  onProgress: (fraction: number) => void,
): Promise<Roster> {
  const findings = newFindings();
  const collections: Record<string, Collection<object>> = {};
  let [rows, bytes, totalBytes] = [0, 0, 1];
  const read: Read = (file, required, onRow) =>
    readTable(file, {
      required,
      onRow,
      fail: findings.fail,
      onCount(name): void {
        rows += 1;
        if (rows > MAX_ROWS)
          throw new Unreadable(
            name,
            0,
            `The roster has over ${MAX_ROWS.toLocaleString("en")} rows.`,
          );
      },
      onBytes(count): void {
        bytes += count;
        onProgress(Math.min(1, bytes / totalBytes));
      },
    });
  const note = (error: unknown): undefined => {
    if (!(error instanceof Unreadable)) throw error;
    findings.fail(error.where, error.message);
  };

  try {
    const files = await openPackage(uploaded);
    for (const { size } of files.values()) totalBytes += size;
    const manifest = await readManifest(files, read);
    for (const [name, table] of Object.entries(TABLES)) {
      if (rows > MAX_ROWS) break;
      const key = table.file.toLowerCase();
      const collection = await readCollection(
        table,
        files.get(key),
        manifest.get(`file.${key}`) ?? "",
        read,
        findings,
      ).catch(note);
      if (collection) collections[name] = collection;
    }
  } catch (error) {
    note(error);
  }
  return { ...collections, warnings: findings.warnings, errors: findings.errors };
}
