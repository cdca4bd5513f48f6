import { randomInt } from "node:crypto";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { listen } from "../../net/listen.ts";

export const LOOPBACK = "127.0.0.1";

/** The children of a `postern dev` that was just killed need a moment to let go of their ports. */
const RELEASE_WAIT_MS = 3000;

/**
 * A port is chosen some time before its program listens on it. These lie below the ones that the system
 * gives to outgoing connections and to listeners on port 0, so none of those takes it meanwhile.
 */
const SPARE_PORTS = [12_000, 32_768] as const;
const chosen = new Set<number>();

async function isFree(port: number): Promise<boolean> {
  const probe = await listen(createServer(), { host: LOOPBACK, port }).catch(() => undefined);
  await probe?.close(0);
  return probe !== undefined;
}

/** Returns `port` once it is seen to be free, or any free port for 0. */
export async function freePort(port = 0, purpose = "Postern"): Promise<number> {
  const deadline = performance.now() + RELEASE_WAIT_MS;
  for (;;) {
    const wanted = port || randomInt(...SPARE_PORTS);
    if ((port !== 0 || !chosen.has(wanted)) && (await isFree(wanted))) {
      chosen.add(wanted);
      return wanted;
    }
    if (performance.now() > deadline) {
      throw new Error(
        `Port ${wanted}, for ${purpose}, is already in use. Stop the program that has it, or add --any-port.`,
      );
    }
    await sleep(100);
  }
}
