import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { listen } from "../../net/listen.ts";

export const LOOPBACK = "127.0.0.1";

/** The children of a `postern dev` that was just killed need a moment to let go of their ports. */
const RELEASE_WAIT_MS = 3000;

/** Returns `port` once it is seen to be free, or any free port for 0. */
export async function freePort(port = 0, purpose = "Postern"): Promise<number> {
  const deadline = performance.now() + RELEASE_WAIT_MS;
  for (;;) {
    const probe = await listen(createServer(), { host: LOOPBACK, port }).catch(() => undefined);
    if (probe !== undefined) {
      await probe.close(0);
      return probe.port;
    }
    if (performance.now() > deadline) {
      throw new Error(
        `Port ${port}, for ${purpose}, is already in use. Stop the program that has it, or add --any-port.`,
      );
    }
    await sleep(100);
  }
}
