import { execFile } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { allowedUser, ask, CHECK_PATH, checkRequest, grpcFrame } from "../checks.ts";
import { type Authz, cpuMs, endedChildrenCpuMs } from "../cores.ts";
import type { Caller } from "../population.ts";
import { CONNECTIONS, type Load, type Round, STREAMS } from "./load.ts";

const TIMEOUT_MS = 60_000;
/** A guess that sizes the first round. Each later one goes by the rate of the one before. */
const FIRST_RATE = 20_000;

const h2load = async (args: readonly string[]): Promise<string> =>
  (await promisify(execFile)("h2load", args, { timeout: TIMEOUT_MS })).stdout;

export const hasH2load = (): Promise<boolean> => h2load(["--version"]).then(Boolean, () => false);

/**
 * Repeats one caller's check with h2load, which reads no reply. So the check is verified before and
 * after each round, and the bytes that h2load received must be those of as many allows.
 */
export async function createH2load(
  folder: string,
  server: Authz,
  caller: Caller,
): Promise<Pick<Load, "round">> {
  const bodyFile = join(folder, "h2load-check");
  await writeFile(bodyFile, grpcFrame(checkRequest(caller)));
  let rate = FIRST_RATE;

  async function bytesOfAnAllow(): Promise<number> {
    const reply = await ask(server.url, caller);
    if (allowedUser(reply) !== caller.userId)
      throw new Error(`Not an allow for ${caller.userId}: ${JSON.stringify(reply.toString())}`);
    return grpcFrame(reply).length;
  }

  return {
    async round(ms: number): Promise<Round> {
      // A round of fixed length would cut its last replies off, and the bytes would not add up.
      const count = Math.max(Math.ceil((rate * ms) / 1000), CONNECTIONS);
      const allowBytes = await bytesOfAnAllow();
      const before = { server: cpuMs(server.pid), load: endedChildrenCpuMs() };
      const report = await h2load([
        ...[`--requests=${count}`, `--clients=${CONNECTIONS}`, `--data=${bodyFile}`],
        ...[`--max-concurrent-streams=${STREAMS}`, "--header=te: trailers"],
        ...["--header=content-type: application/grpc", server.url + CHECK_PATH],
      ]);
      const after = { server: cpuMs(server.pid), load: endedChildrenCpuMs() };
      const read = (pattern: RegExp): number => Number(pattern.exec(report)?.[1]);
      rate = read(/([\d.]+) req\/s/);
      const allAllowed =
        read(/(\d+) succeeded/) === count &&
        read(/\((\d+)\) data/) === count * allowBytes &&
        (await bytesOfAnAllow()) === allowBytes;
      if (!allAllowed || !(rate > 0))
        throw new Error(`h2load did not get ${count} allows of ${allowBytes} bytes:\n${report}`);
      const elapsed = (count * 1000) / rate;
      return {
        checks: count,
        rate,
        serverCpu: (after.server - before.server) / elapsed,
        loadCpu: (after.load - before.load) / elapsed,
      };
    },
  };
}
