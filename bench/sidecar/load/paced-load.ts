// HTTP/1.1 requests at a steady rate. It writes to sockets itself, because the time that Node's
// client takes would be added to both sides and pull their ratio toward 1.
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { HOST, headersOf, pathOf } from "../checks.ts";
import type { Caller } from "../population.ts";

const READY_CONNECTIONS = 32;
const SILENCE_MS = 15_000;

export interface PacedRequest {
  readonly bytes: Buffer;
  readonly userId: string;
}

export function httpRequest(caller: Caller, method = "GET"): Buffer {
  const headers = Object.entries({ host: HOST, ...headersOf(caller) });
  const lines = [`${method} ${pathOf(caller)} HTTP/1.1`, ...headers.map((pair) => pair.join(": "))];
  return Buffer.from(`${lines.join("\r\n")}\r\n\r\n`);
}

export function pacedRequest(caller: Caller, userId: string): PacedRequest {
  return { bytes: httpRequest(caller), userId };
}

/**
 * Gives each request's time in milliseconds. None waits for an earlier reply, so a stall counts in
 * every request that it delays. Each reply must be a 204 that names the request's user.
 */
export async function sendPaced(
  url: URL,
  requests: readonly PacedRequest[],
  perSecond: number,
): Promise<number[]> {
  const { promise: answered, resolve, reject } = Promise.withResolvers<void>();
  const times: number[] = [];
  const sockets: Socket[] = [];
  const idle: ((request: PacedRequest) => void)[] = [];

  function open(): (request: PacedRequest) => void {
    const socket = connect({ host: url.hostname, port: Number(url.port), noDelay: true });
    let [reply, userId, start] = ["", "", 0];
    const send = (request: PacedRequest): void => {
      [reply, userId, start] = ["", request.userId, performance.now()];
      socket.write(request.bytes);
    };
    socket.on("data", (chunk: Buffer) => {
      reply += chunk.toString("latin1");
      if (!reply.includes("\r\n\r\n")) return;
      times.push(performance.now() - start);
      if (!reply.startsWith("HTTP/1.1 204") || !reply.includes(userId))
        reject(new Error(`Not an allow for ${userId}: ${reply}`));
      else if (times.length === requests.length) resolve();
      else idle.push(send);
    });
    socket.on("error", reject);
    socket.setTimeout(SILENCE_MS, () => reject(new Error("Envoy stopped answering.")));
    sockets.push(socket);
    return send;
  }

  async function pace(): Promise<void> {
    idle.push(...Array.from({ length: READY_CONNECTIONS }, open));
    await Promise.all(sockets.map((socket) => once(socket, "connect")));
    const start = performance.now();
    for (const [index, request] of requests.entries()) {
      while (performance.now() - start < (index * 1000) / perSecond) await sleep(1);
      if (sockets[0].destroyed) return;
      (idle.shift() ?? open())(request);
    }
  }

  try {
    await Promise.all([answered, pace()]);
    return times;
  } finally {
    for (const socket of sockets) socket.destroy();
  }
}
