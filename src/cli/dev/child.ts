import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { readFileSync } from "node:fs";

/** How long a child may take to stop before it is killed. */
const STOP_TIMEOUT_MS = 10_000;
const KEPT_OUTPUT = 4000;

export interface Child {
  readonly process: ChildProcess;
  /** Resolves when the child has ended, for whatever reason, with an error that describes it. */
  readonly ended: Promise<Error>;
  /** Resolves with the first match in the child's output. Rejects if the child ends first. */
  waitFor(pattern: RegExp): Promise<RegExpExecArray>;
  stop(): Promise<void>;
}

interface ChildOptions extends Pick<SpawnOptions, "uid" | "gid" | "env" | "cwd"> {
  readonly name: string;
  readonly stopSignal?: "SIGINT" | "SIGTERM";
  /** The child gets this descriptor as its number 3. */
  readonly passFd?: number;
  /** Copies the child's standard error to ours. */
  readonly echo?: boolean;
}

/** Starts a program that cannot outlive this process, even if this process is killed outright. */
export function startChild(command: string, args: readonly string[], options: ChildOptions): Child {
  const { name, stopSignal = "SIGTERM", passFd = "ignore", echo, ...rest } = options;
  // In a group of its own it does not get the terminal's Ctrl-C, so we can stop things in order.
  const child = spawn(command, args, {
    ...rest,
    detached: process.platform !== "win32",
    stdio: ["ignore", "pipe", "pipe", passFd],
  });
  const tether = child.pid === undefined ? undefined : tetherTo(child.pid, stopSignal);

  let output = "";
  const readers = new Set<() => void>();
  for (const stream of [child.stdout, child.stderr]) {
    stream?.setEncoding("utf8").on("data", (text: string) => {
      if (echo && stream === child.stderr) process.stderr.write(text);
      output += text;
      for (const read of readers) read();
      output = output.slice(-KEPT_OUTPUT);
    });
  }
  const ended = new Promise<string>((resolve) => {
    child.once("error", (error) => resolve(`could not be started: ${error.message}`));
    child.once("close", (code, signal) => resolve(`ended with ${signal ?? `status ${code}`}`));
  }).then(async (how) => {
    await tether?.cut();
    return new Error(`${name} ${how}.\n${output}`.trim());
  });

  return {
    process: child,
    ended,
    waitFor: (pattern) =>
      new Promise((resolve, reject) => {
        const read = (): void => {
          const match = pattern.exec(output);
          if (match === null) return;
          readers.delete(read);
          resolve(match);
        };
        readers.add(read);
        read();
        void ended.then(reject);
      }),
    async stop(): Promise<void> {
      child.kill(stopSignal);
      const timer = setTimeout(() => child.kill("SIGKILL"), STOP_TIMEOUT_MS);
      await ended;
      clearTimeout(timer);
    },
  };
}

/** A shell that reads a pipe from us. The pipe closes when we die, and the shell signals the child. */
function tetherTo(pid: number, signal: string): { cut(): Promise<unknown> } | undefined {
  if (process.platform === "win32") return undefined;
  const shell = spawn("/bin/sh", ["-c", `read _; kill -s ${signal.slice(3)} ${pid}`], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  const gone = new Promise((resolve) => shell.once("close", resolve).once("error", resolve));
  return {
    cut(): Promise<unknown> {
      shell.kill("SIGKILL");
      return gone;
    },
  };
}

/**
 * Tells a running process from a later one with the same id, where the system lets us. Undefined
 * when there is no such process.
 */
export function processIdentity(pid: number): string | undefined {
  try {
    if (process.platform !== "linux") return process.kill(pid, 0) && String(pid);
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const [state, ...fields] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const startTime = fields[18];
    return state === "Z" ? undefined : `${pid} ${startTime}`;
  } catch {
    return undefined;
  }
}
