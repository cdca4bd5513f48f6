import { spawnSync } from "node:child_process";

/** Makes a function that runs a program. If the program fails, the function says what the script `needs`, and ends the script. */
export function runner(needs: string): (program: string, ...args: string[]) => void {
  return (program, ...args) => {
    const { status, error } = spawnSync(program, args, { stdio: ["ignore", 2, 2] });
    if (status === 0) return;
    console.error(
      `\n${[program, ...args].join(" ")} failed${error ? `: ${error.message}` : "."}\n${needs}`,
    );
    process.exit(status ?? 1);
  };
}
