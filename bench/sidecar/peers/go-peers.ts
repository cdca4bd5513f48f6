import { execFile } from "node:child_process";
import { homedir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import type { Child } from "../../../src/cli/dev/child.ts";
import type { CleanUp } from "../../../src/cli/dev/clean-up.ts";
import { packageFile } from "../../../src/cli/package-file.ts";
import { type Authz, startOnServerCore } from "../cores.ts";

const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "postern");
const PROGRAMS = join(CACHE, "bench-peers");
const BUILD_TIMEOUT_MS = 15 * 60_000;
/** On one core, Go's collector takes its time from checks, so a peer may trade memory for speed. */
const RUNTIME = { GOMAXPROCS: "1", GOGC: "800" };

/** Builds both programs in go-peers/, which is quick after the first time. False if there is no Go. */
export async function buildGoPeers(): Promise<boolean> {
  try {
    await promisify(execFile)("go", ["build", "-buildvcs=false", "-o", `${PROGRAMS}/`, "./..."], {
      cwd: packageFile("bench/sidecar/go-peers"),
      timeout: BUILD_TIMEOUT_MS,
    });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return false;
    throw error;
  }
}

export async function startGoPeer(
  cleanUp: CleanUp,
  name: "fixed-reply" | "opa",
  args: readonly string[],
): Promise<Authz & { readonly child: Child }> {
  const command = [join(PROGRAMS, name), ...args];
  const child = startOnServerCore(cleanUp, `The Go peer ${name}`, command, RUNTIME);
  const [, url] = await child.waitFor(/"authz":"([^"]+)"/);
  return { url, pid: Number(child.process.pid), child };
}
