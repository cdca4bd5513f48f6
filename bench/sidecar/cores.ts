import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { type Child, startChild } from "../../src/cli/dev/child.ts";
import type { CleanUp } from "../../src/cli/dev/clean-up.ts";

const SERVER_CORE = "0";
const LOAD_CORE = "1";
/** The kernel reports CPU time in ticks of this length, on every architecture that Node supports. */
const TICK_MS = 10;

/** Something that answers Envoy's checks. */
export interface Authz {
  readonly url: string;
  readonly pid: number;
}

function statusOf(pid: number, field: string): string {
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  const value = new RegExp(`^${field}:\\s*(\\S+)`, "m").exec(status)?.[1];
  if (value === undefined) throw new Error(`Process ${pid} has no ${field}.`);
  return value;
}

function pin(cores: string, pid = process.pid): void {
  execFileSync("taskset", ["-a", "-p", "-c", cores, String(pid)]);
}

export const moveToServerCore = (pid: number): void => pin(SERVER_CORE, pid);
export const moveToBothCores = (pid: number): void => pin(`${SERVER_CORE},${LOAD_CORE}`, pid);

/** Until the clean-up, this process and all that it starts keep off the core under test. */
export function moveToLoadCore(cleanUp: CleanUp): void {
  try {
    const before = statusOf(process.pid, "Cpus_allowed_list");
    pin(SERVER_CORE);
    pin(LOAD_CORE);
    cleanUp.add(async () => pin(before));
  } catch (cause) {
    throw new Error("The sidecar's benchmark needs Linux, taskset, and cores 0 and 1.", { cause });
  }
}

export function startOnServerCore(
  cleanUp: CleanUp,
  name: string,
  command: readonly string[],
  env: NodeJS.ProcessEnv = {},
): Child {
  const options = { name, echo: true, env: { ...process.env, ...env } };
  const child = startChild("taskset", ["-c", SERVER_CORE, ...command], options);
  cleanUp.add(child.stop);
  return child;
}

/** Runs a Node program that prints `{"authz":"URL"}` when it is ready. */
export async function startAuthz(
  cleanUp: CleanUp,
  name: string,
  args: readonly string[],
): Promise<Authz> {
  const child = startOnServerCore(cleanUp, name, [process.execPath, ...args]);
  const [, url] = await child.waitFor(/"authz":"([^"]+)"/);
  return { url, pid: Number(child.process.pid) };
}

/** `field` counts from the process's state in /proc/PID/stat, and system time follows it. */
function timeAt(pid: number, field: number): number {
  const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
  const [user, system] = stat
    .slice(stat.lastIndexOf(")") + 2)
    .split(" ")
    .slice(field);
  return (Number(user) + Number(system)) * TICK_MS;
}

/** User and system time, of all threads. */
export const cpuMs = (pid: number): number => timeAt(pid, 11);

/** The same for the children of this process that have ended. */
export const endedChildrenCpuMs = (): number => timeAt(process.pid, 13);

/** The resident set, in millions of bytes. */
export function memoryMb(pid: number): { now: number; peak: number } {
  const read = (field: string): number => Math.round((Number(statusOf(pid, field)) * 1024) / 1e6);
  return { now: read("VmRSS"), peak: read("VmHWM") };
}
