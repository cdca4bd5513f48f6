import { existsSync } from "node:fs";
import { mkdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { packageFile } from "../../src/cli/package-file.ts";
import { cacheFolder } from "./cache-folder.ts";
import { run } from "./cli.ts";

/** The commit of each release. */
export const RELEASED = { "0.1.0": "a947ba0" };

export async function mustRun(command, options = {}) {
  const { status, stderr } = await run(command, options);
  if (status !== 0) throw new Error(`${command.slice(0, 3).join(" ")} failed: ${stderr}`);
}

/** Builds a release from this repository's history, once for each machine, and gives its folder. */
export async function buildRelease(version) {
  const folder = cacheFolder(`release-${version}`);
  const [archive, built] = [join(folder, "source.tar"), join(folder, ".built")];
  if (existsSync(built)) return folder;
  await rm(folder, { recursive: true, force: true });
  await mkdir(folder, { recursive: true });
  await mustRun(["git", "archive", "--output", archive, RELEASED[version]], {
    cwd: packageFile(""),
  });
  await mustRun(["tar", "-xf", archive], { cwd: folder });
  await mustRun([process.execPath, "scripts/set-up.js"], { cwd: folder });
  await writeFile(built, "");
  return folder;
}
