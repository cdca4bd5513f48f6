import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { expect, onTestFinished } from "vitest";
import { processIdentity } from "../../src/cli/dev/child.ts";
import { packageFile } from "../../src/cli/package-file.ts";
import { bearer } from "./api.ts";
import { request } from "./network/http.ts";

export const POSTERN = [process.execPath, packageFile("bin/postern.js")];

const withEnv = (env) => ({ ...process.env, DATABASE_URL: undefined, ...env });

/** Runs a command to its end. */
export function run([command, ...args], { env, cwd } = {}) {
  return new Promise((resolve) => {
    execFile(command, args, { env: withEnv(env), cwd }, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, stdout, stderr }),
    );
  });
}

/** Starts a command that runs until it is stopped, at the latest when the test ends. */
export function start([command, ...args], { env, cwd } = {}) {
  const child = spawn(command, args, { env: withEnv(env), cwd, detached: true });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].on("data", (text) => {
      output[name] += text;
    });
  }
  const exited = once(child, "close").then(([status, signal]) => signal ?? status);
  /** The whole group gets it, as from a terminal. */
  const interrupt = () => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, "SIGINT");
    return exited;
  };
  onTestFinished(interrupt, 30_000);
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();

  async function lineWith(text) {
    for (let line = await lines.next(); !line.done; line = await lines.next()) {
      if (line.value.includes(text)) return line.value;
    }
    throw new Error(`The command ended with ${await exited}: ${output.stderr}`);
  }

  /** What the command prints as JSON when it is ready. */
  const ready = async () => JSON.parse(await lineWith('{"'));
  return { child, output, exited, interrupt, lineWith, ready };
}

/** The ids of a process's children, their children, and so on. */
export function descendantsOf(pid) {
  const table = execFileSync("ps", ["-A", "-o", "pid=,ppid="], { encoding: "utf8" });
  const rows = table
    .trim()
    .split("\n")
    .map((row) => row.trim().split(/\s+/).map(Number));
  const found = new Set([pid]);
  for (const parent of found) for (const [id, ppid] of rows) if (ppid === parent) found.add(id);
  return [...found].slice(1);
}

export const stillRunning = (pids) => pids.filter((pid) => processIdentity(pid) !== undefined);

export function post(api, rpc, body, token) {
  const headers = { "content-type": "application/json", ...(token && bearer(token)) };
  return request(api, `POST /postern.${rpc}`, headers, JSON.stringify(body));
}

/** Signs in, passes through Envoy, signs out, and is denied. */
export async function expectMainJob({ api, envoy, demoPassword }) {
  const credentials = { login: "analyst@acme.example", password: demoPassword };
  const { accessToken } = (await post(api, "identity.v1.IdentityService/SignIn", credentials)).json
    .tokens;
  const get = () => request(envoy, "GET /orgs/denver-is/artifacts", bearer(accessToken));
  expect((await get()).json.headers["x-postern-roles"]).toBe("user");
  await post(api, "session.v1.SessionService/SignOut", {}, accessToken);
  expect(await get()).toMatchObject({ status: 401, reason: "SESSION_ENDED" });
}
