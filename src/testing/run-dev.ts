import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmod, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

// This folder runs on the application's own Node, which may be 20, so the stack runs in a process of its own.

const POSTERN = fileURLToPath(new URL("../../bin/postern.js", import.meta.url));
const MAX_LOG_LENGTH = 8000;

/** The parts of the line of `postern dev --json` that are used here. */
export interface DevSummary {
  readonly api: string;
  readonly envoy: string | null;
  readonly mailbox: string;
  readonly managementToken: string;
  readonly demoPassword: string;
  readonly testUsers: string;
}

/** Runs `postern dev` on free ports and a temporary folder. Stopping it deletes the folder. */
export async function runDev(
  flags: readonly string[],
  env: NodeJS.ProcessEnv,
): Promise<{ summary: DevSummary; stop(): Promise<void> }> {
  const folder = await mkdtemp(join(tmpdir(), "postern-test-"));
  // Under root, PostgreSQL runs as another user, who must be able to reach its files.
  await chmod(folder, 0o711);
  // A developer's shell may hold the settings of a real installation, such as its mail server. None may reach the stack.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(?:POSTERN_(?!ENVOY$)|REDIS_URL$|OTEL_)/.test(name),
  );
  const child = spawn(
    process.execPath,
    [
      POSTERN,
      "dev",
      "--json",
      "--any-port",
      "--for-tests",
      "--data-dir",
      join(folder, "data"),
      ...flags,
    ],
    {
      env: { ...Object.fromEntries(inherited), ...env },
      stdio: ["ignore", "pipe", "pipe"],
    },
  );
  let log = "";
  child.stderr.on("data", (text) => {
    log = (log + text).slice(-MAX_LOG_LENGTH);
  });
  const closed = once(child, "close");
  const interrupt = (): void => void child.kill("SIGTERM");
  process.once("exit", interrupt);

  async function stop(): Promise<void> {
    process.off("exit", interrupt);
    interrupt();
    await closed;
    await rm(folder, { recursive: true, force: true });
  }

  for await (const line of createInterface(child.stdout)) {
    child.stdout.resume();
    return { summary: JSON.parse(line), stop };
  }
  await stop();
  throw new Error(`Postern did not start.\n${log}`);
}
