import { stat } from "node:fs/promises";

const POLL_MS = 250;

async function versionOf(files: readonly string[]): Promise<string> {
  const versions = files.map((file) =>
    stat(file).then(
      ({ ino, size, ctimeMs }) => `${ino} ${size} ${ctimeMs}`,
      () => "missing",
    ),
  );
  return (await Promise.all(versions)).join();
}

/**
 * Calls `onChange` after each change to the files, and returns the function that stops watching. `onChange` must not
 * throw, and can ask `isUnchanged` whether what it has just read is still what is on disk. This polls, because polling
 * also sees an editor's rename and the swap of a link that Kubernetes makes.
 */
export async function watchFiles(
  files: () => readonly string[],
  onChange: (isUnchanged: () => Promise<boolean>) => Promise<void>,
): Promise<() => void> {
  let loaded = await versionOf(files());
  let seen = loaded;
  let busy = false;

  async function poll(): Promise<void> {
    const before = seen;
    const version = await versionOf(files());
    seen = version;
    // Half a file can be valid and weaker than the whole, so wait until it has stopped changing.
    if (busy || version === loaded || version !== before) return;
    loaded = version;
    busy = true;
    await onChange(async () => (await versionOf(files())) === version);
    busy = false;
  }

  const timer = setInterval(poll, POLL_MS).unref();
  return () => clearInterval(timer);
}
