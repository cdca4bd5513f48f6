import { open, readFile, rename, stat } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";

/** A login takes about 1,200 bytes. */
const MAX_BYTES = 1024 * 1024;

const secret = z.string().min(1).max(256);
export const AccessSchema = z.object({
  token: z.string(),
  session: z.string(),
  receivedAt: z.number(),
});
export const TokensSchema = z.object({
  session: z
    .object({
      id: z.string(),
      refreshToken: secret,
      attemptId: secret.optional(),
      access: AccessSchema.optional().catch(undefined),
    })
    .optional(),
  deviceToken: secret.optional(),
});

const LoginsSchema = z.object({
  /** The server of the latest `postern login`. */
  current: z.url().optional(),
  servers: z.record(
    z.string(),
    z.discriminatedUnion("store", [
      z.object({ store: z.literal("keychain") }),
      z.object({ store: z.literal("file"), tokens: TokensSchema }),
    ]),
  ),
});
export type Logins = z.infer<typeof LoginsSchema>;

export const loginsFile = (folder: string): string => join(folder, "logins.json");

export function parseJson<T>(schema: z.ZodType<T>, text: string): T | undefined {
  try {
    return schema.parse(JSON.parse(text.replace(/^\uFEFF/, "")));
  } catch {
    // The parser's message would quote the tokens.
    return undefined;
  }
}

export async function readLogins(folder: string): Promise<Logins> {
  const file = loginsFile(folder);
  let text: string;
  try {
    text = (await stat(file)).size > MAX_BYTES ? "" : await readFile(file, "utf8");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return { servers: {} };
    throw new Error(`Cannot read ${file}: ${(error as Error).message}`);
  }
  const logins = parseJson(LoginsSchema, text);
  if (logins === undefined)
    throw new Error(`${file} is damaged. Delete it, then run: postern login`);
  return logins;
}

/** Needs the folder's lock. A crash leaves the old file or the new one, whole. */
export async function writeLogins(folder: string, logins: Logins): Promise<void> {
  const file = loginsFile(folder);
  const draft = await open(`${file}.new`, "w", 0o600);
  try {
    await draft.chmod(0o600);
    await draft.writeFile(`${JSON.stringify(logins, null, 2)}\n`);
    await draft.sync();
  } finally {
    await draft.close();
  }
  await rename(`${file}.new`, file);
}
