import { randomUUID } from "node:crypto";
import { mkdir, readdir, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** A holder makes a few calls, each with a time limit. An older claim's process id was reused. */
const LONGEST_HOLD_MS = 120_000;

const CLAIM = /^lock\.(\d+)\.[\w-]+$/;

/**
 * Runs `work` while no other process holds the folder. Each writes a claim of its own, and goes
 * ahead only if it then sees no other. So clearing a dead process's claim never clears a live one.
 */
export async function withFolderLock<T>(folder: string, work: () => Promise<T>): Promise<T> {
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error: Error) => {
    throw new Error(`Cannot use ${folder} for logins: ${error.message}`);
  });
  const mine = `lock.${process.pid}.${randomUUID()}`;
  const giveUpAt = Date.now() + 2 * LONGEST_HOLD_MS;
  while (Date.now() < giveUpAt) {
    await writeFile(join(folder, mine), "", { mode: 0o600 });
    try {
      if (!(await isClaimedByAnother(folder, mine))) return await work();
    } finally {
      await rm(join(folder, mine), { force: true });
    }
    await sleep(10 + Math.random() * 90);
  }
  throw new Error(`Other postern commands have kept ${folder} locked. Try again when they end.`);
}

async function isClaimedByAnother(folder: string, mine: string): Promise<boolean> {
  for (const name of await readdir(folder)) {
    const pid = CLAIM.exec(name)?.[1];
    if (pid === undefined || name === mine) continue;
    const claim = await stat(join(folder, name)).catch(() => undefined);
    // A name comes back when its process tries again, and that process will see our claim.
    if (claim === undefined) continue;
    if (isRunning(Number(pid)) && Date.now() - claim.mtimeMs < LONGEST_HOLD_MS) return true;
    await rm(join(folder, name), { force: true });
  }
  return false;
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}
