import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { link, mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { generatePassword } from "../../server/identity/passwords/hashing.ts";
import { newOpaqueToken } from "../../server/platform/keys/opaque-tokens.ts";
import { processIdentity } from "./child.ts";

const SecretsSchema = z.object({
  superuserPassword: z.string(),
  ownerPassword: z.string(),
  masterKey: z.string(),
  sidecarToken: z.string(),
  demoPassword: z.string(),
});
export type Secrets = z.infer<typeof SecretsSchema>;

/** While the stack runs, this file in the data folder holds what `postern dev --json` prints. */
export const SUMMARY_FILE = "stack.json";

export interface DataFolder {
  readonly path: string;
  readonly secrets: Secrets;
  unlock(): Promise<void>;
}

/** Makes the folder if need be, and holds it against a second `postern dev`. */
export async function openDataFolder(dir: string): Promise<DataFolder> {
  const path = resolve(dir);
  const made = await mkdir(path, { recursive: true, mode: 0o700 }).catch((error: Error) => {
    throw new Error(`Cannot use ${path} as the data folder: ${error.message}`);
  });
  // It holds secrets, and usually lies in someone's project.
  if (made) await writeFile(join(path, ".gitignore"), "*\n");
  const unlock = await lock(path);
  try {
    // A stack that was killed has left its addresses behind.
    await rm(join(path, SUMMARY_FILE), { force: true });
    return { path, secrets: await readSecrets(path), unlock };
  } catch (error) {
    await unlock();
    throw error;
  }
}

async function lock(folder: string): Promise<() => Promise<void>> {
  const file = join(folder, "dev.lock");
  // A link appears whole or not at all, so nobody ever reads a lock that is half written.
  const draft = `${file}.${process.pid}`;
  await writeFile(draft, processIdentity(process.pid) ?? "");
  try {
    for (let attempt = 0; ; attempt += 1) {
      try {
        await link(draft, file);
        return () => rm(file, { force: true });
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
      }
      const holder = await readFile(file, "utf8").catch(() => "");
      const pid = Number.parseInt(holder, 10);
      if (processIdentity(pid) !== holder) await rm(file, { force: true });
      // One that was killed a moment ago may still be listed.
      else if (attempt < 5) await sleep(100);
      else {
        throw new Error(
          `postern dev is already running on ${folder} (process ${pid}). Stop it, or give another --data-dir.`,
        );
      }
    }
  } finally {
    await rm(draft);
  }
}

async function readSecrets(folder: string): Promise<Secrets> {
  const file = join(folder, "secrets.json");
  if (!existsSync(file) && !existsSync(join(folder, "postgres"))) {
    const secrets: Secrets = {
      superuserPassword: generatePassword(),
      ownerPassword: generatePassword(),
      masterKey: randomBytes(32).toString("base64"),
      sidecarToken: newOpaqueToken("sidecar"),
      demoPassword: generatePassword(),
    };
    await writeFile(`${file}.new`, JSON.stringify(secrets, null, 2), { mode: 0o600, flush: true });
    await rename(`${file}.new`, file);
  }
  try {
    return SecretsSchema.parse(JSON.parse(await readFile(file, "utf8")));
  } catch {
    throw new Error(
      `${file} is missing or damaged, and the database cannot be opened without it. Restore it, or give another --data-dir.`,
    );
  }
}
