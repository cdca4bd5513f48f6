import { allowedUser, checkRequest, grpcFrame } from "../checks.ts";
import { type Authz, cpuMs } from "../cores.ts";
import type { Caller } from "../population.ts";
import { type Exchange, runConnection } from "./check-connection.ts";

export const CONNECTIONS = 4;
export const STREAMS = 32;

export interface Round {
  readonly checks: number;
  readonly rate: number;
  /** Shares of one core. */
  readonly serverCpu: number;
  readonly loadCpu: number;
}

export interface Load {
  /** Checks each caller once. */
  pass(streams?: number): Promise<void>;
  /** Checks as fast as the server answers, going on from the caller where the last round stopped. */
  round(ms: number, streams?: number): Promise<Round>;
}

/** V8's other threads are left out, because one burst of their work can fill a short round. */
function ownThreadCpuMs(): number {
  const { user, system } = process.threadCpuUsage();
  return (user + system) / 1000;
}

function exchangeFor(caller: Caller, userId: string): Exchange {
  let verified: Buffer | undefined;
  return {
    request: grpcFrame(checkRequest(caller)),
    verify(bytes: Buffer, start: number, end: number): void {
      // Decoding costs more than a server takes to answer, so equal bytes are decoded only once.
      if (verified?.compare(bytes, start, end) === 0) return;
      const reply = bytes.subarray(start, end);
      const isFramed = reply.length > 5 && reply.readUInt32BE(1) === reply.length - 5;
      if (!isFramed || allowedUser(reply.subarray(5)) !== userId)
        throw new Error(`Not an allow for ${userId}: ${JSON.stringify(reply.toString())}`);
      verified = Buffer.from(reply);
    },
  };
}

/** Every reply must be an allow that names its own caller, or `fixedUserId` if that is given. */
export function createLoad(server: Authz, callers: readonly Caller[], fixedUserId?: string): Load {
  const exchanges = callers.map((caller) => exchangeFor(caller, fixedUserId ?? caller.userId));
  let sent = 0;

  async function drive(streams: number, goOn: () => boolean): Promise<void> {
    let failed = false;
    const next = (): Exchange | undefined =>
      !failed && goOn() ? exchanges[sent++ % exchanges.length] : undefined;
    await Promise.all(
      Array.from({ length: CONNECTIONS }, () => runConnection(new URL(server.url), streams, next)),
    ).catch((error: unknown) => {
      failed = true;
      throw error;
    });
  }

  return {
    async pass(streams = STREAMS): Promise<void> {
      const start = sent;
      await drive(streams, () => sent < start + exchanges.length);
    },
    async round(ms: number, streams = STREAMS): Promise<Round> {
      const before = { sent, server: cpuMs(server.pid), load: ownThreadCpuMs() };
      const start = performance.now();
      await drive(streams, () => performance.now() - start < ms);
      const elapsed = performance.now() - start;
      return {
        checks: sent - before.sent,
        rate: ((sent - before.sent) * 1000) / elapsed,
        serverCpu: (cpuMs(server.pid) - before.server) / elapsed,
        loadCpu: (ownThreadCpuMs() - before.load) / elapsed,
      };
    },
  };
}
