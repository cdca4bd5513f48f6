import { readdirSync, readFileSync } from "node:fs";

/** The kernel reports CPU time in ticks of this length. */
const TICK_MS = 10;

/** The fields of /proc/PID/stat that follow the name. None if the process has gone. */
function statOf(pid: number): number[] {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    return stat
      .slice(stat.lastIndexOf(")") + 2)
      .split(" ")
      .map(Number);
  } catch {
    return [];
  }
}

/** A process, and then its children. */
export function familyOf(parent: number): number[] {
  const all = readdirSync("/proc").map(Number).filter(Number.isInteger);
  return [parent, ...all.filter((pid) => statOf(pid)[1] === parent)];
}

/** User and system time of a process and its children, those that have ended too. */
export function familyCpuMs(parent: number): number {
  const ticks = familyOf(parent).flatMap((pid) => statOf(pid).slice(11, 15));
  return ticks.reduce((sum, count) => sum + count, 0) * TICK_MS;
}
