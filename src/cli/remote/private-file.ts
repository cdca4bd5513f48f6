import { randomUUID } from "node:crypto";
import { open, rename, rm, stat } from "node:fs/promises";

/**
 * Writes a file that only its owner can read, even where a more open one had its name. The file is
 * opened before `make` runs, so a path that cannot be written is found before anything is changed.
 */
export async function writePrivateFile<T>(
  path: string,
  make: () => Promise<T>,
  contentOf: (made: T) => Uint8Array,
): Promise<T> {
  const draft = `${path}.${randomUUID()}.part`;
  const existing = await stat(path).catch(() => undefined);
  if (existing?.isFile() === false)
    throw new Error(`Cannot write ${path}: it is not a plain file.`);
  const file = await open(draft, "wx", 0o600).catch(({ code }: NodeJS.ErrnoException) => {
    throw new Error(`Cannot write ${path} (${code}).`);
  });
  try {
    const made = await make();
    await file.writeFile(contentOf(made));
    await file.close();
    await rename(draft, path);
    return made;
  } finally {
    await file.close();
    await rm(draft, { force: true });
  }
}
