import type { UserFormat, UserOptions } from "../../schema/tables/imports.ts";
import { type Findings, newFindings } from "../engine/findings.ts";
import type { Where } from "../engine/roster.ts";
import { type PackageFile, Unreadable } from "../files/package.ts";
import { readAuth0 } from "./auth0.ts";
import { readCsv } from "./csv.ts";
import { readDjango } from "./django.ts";
import { readKeycloak } from "./keycloak.ts";
import type { Reader, SourceUser } from "./source-user.ts";

/** The limit exists because all the users are held in memory and written in one transaction. */
const MAX_USERS = 500_000;

const READERS: Readonly<Record<UserFormat, readonly [Reader, advice: string]>> = {
  keycloak: [
    readKeycloak,
    "Keycloak's export command includes them, perhaps in files of their own. Its console's export does not.",
  ],
  auth0: [readAuth0, "An Auth0 export has one JSON object for each."],
  django: [readDjango, "Run dumpdata for the user model, as JSON."],
  csv: [readCsv, "Each needs a row below the header."],
};

/** The first bytes, in hex, of a gzip or zip file. An XLSX workbook is a zip too. */
const PACKED = /^(?:1f8b|504b0304)/;

export interface UserList extends Pick<Findings, "warnings" | "errors"> {
  readonly users: readonly SourceUser[];
  /** The location given to findings that concern no particular row. */
  readonly whole: Where;
}

export const wholeOf = (files: readonly PackageFile[]): Where => ({
  file: files[0]?.name ?? "",
  row: 0,
});

export async function readUsers(
  files: readonly PackageFile[],
  { format }: Pick<UserOptions, "format">,
  onProgress: (fraction: number) => void,
): Promise<UserList> {
  const total = files.reduce((sum, { size }) => sum + size, 0);
  let bytes = 0;
  const metered = files.map((file) => ({
    ...file,
    async *read(): AsyncIterable<Buffer> {
      const start = bytes;
      for await (const chunk of file.read()) {
        if (bytes === start && PACKED.test(chunk.toString("hex", 0, 4)))
          throw new Unreadable(
            file.name,
            0,
            "The file is compressed, or is a workbook. Unpack it, or save it as CSV.",
          );
        yield chunk;
        bytes += chunk.length;
        onProgress(bytes / total);
      }
    },
  }));

  const { warnings, errors, warn, fail } = newFindings();
  const users: SourceUser[] = [];
  function add(user: SourceUser): void {
    if (users.push(user) > MAX_USERS)
      throw new Unreadable(
        user.file,
        user.row,
        `There are over ${MAX_USERS} users. Import them in parts.`,
      );
  }
  const [read, advice] = READERS[format];
  const whole = wholeOf(files);
  try {
    await read(metered, { users, add, warn, fail });
  } catch (error) {
    if (!(error instanceof Unreadable)) throw error;
    return { users: [], whole, warnings, errors: [{ ...error.where, message: error.message }] };
  }
  if (users.length === 0 && errors.length === 0) fail(whole, `There are no users. ${advice}`);
  return { users, whole, warnings, errors };
}
