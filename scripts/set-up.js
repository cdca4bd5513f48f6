// Installs what a checkout lacks, then builds it. It runs on Node 20, before anything is installed.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";

const stamp = "node_modules/.postern-lock-hash";
const lockHash = createHash("sha256").update(readFileSync("package-lock.json")).digest("hex");

/** Output goes to standard error, which keeps standard output for `postern dev --json`. */
function npm(command) {
  const { status } = spawnSync(`npm ${command}`, { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== lockHash) {
  console.error("Installing dependencies.");
  // No dependency needs its install script. Warnings about an old Node are moot: scripts/dev-node brings a newer one.
  npm("ci --ignore-scripts --include=dev --include=optional --loglevel=error --no-audit --no-fund");
  writeFileSync(stamp, lockHash);
}
npm("run --silent build");
