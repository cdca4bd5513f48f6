import { delimiter } from "node:path";
import { run } from "./cli.ts";

// As on a newcomer's machine: the host's own Node, and nothing of this checkout or its npm run.
const PATH = process.env.PATH.split(delimiter)
  .filter((entry) => !entry.includes("node_modules"))
  .join(delimiter);
const fromNpmRun = Object.keys(process.env).filter((name) => /^(npm_|NODE_ENV$|NODE$)/.test(name));
export const env = { ...Object.fromEntries(fromNpmRun.map((name) => [name, undefined])), PATH };

export async function shell(cwd, command, more = {}) {
  const { status, stdout, stderr } = await run(["sh", "-c", command], {
    cwd,
    env: { ...env, ...more },
  });
  if (status !== 0) throw new Error(`${command} failed:\n${stdout}${stderr}`);
  return stdout;
}
