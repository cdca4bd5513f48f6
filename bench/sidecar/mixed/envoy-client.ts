// It writes HTTP/1.1 itself, because Node's client would take a good part of one of the two cores.
import { connect, type Socket } from "node:net";
import { REASON_HEADER } from "../../../src/access/reasons.ts";
import type { CleanUp } from "../../../src/cli/dev/clean-up.ts";
import { LOOPBACK } from "../../../src/cli/dev/ports.ts";
import { ENVOY_TIMEOUT_MS } from "../checks.ts";
import { httpRequest } from "../load/paced-load.ts";
import type { Access, Check, History } from "./history.ts";

/** Envoy answers by itself after its own timeout, so this ends only idle connections and hung ones. */
const SILENCE_MS = 2 * ENVOY_TIMEOUT_MS;
const REASON = new RegExp(`^${REASON_HEADER}: (.*)`, "m");

/** Sends one request through Envoy, and adds it to the history. It never rejects. */
export type Send = (access: Access) => Promise<void>;

/** Gives the status line and the headers, or nothing if the connection ended first. */
type Connection = (request: Buffer) => Promise<string>;

function answerIn(head: string, userId: string): Pick<Check, "answer" | "detail"> {
  const status = head.slice("HTTP/1.1 ".length, "HTTP/1.1 204".length);
  if (status === "204") {
    const isRight = head.includes(`x-seen-user: ${userId}`);
    return { answer: isRight ? "allow" : "allow for another user", detail: status };
  }
  const detail = head === "" ? "no reply" : `${status} ${REASON.exec(head)?.[1] ?? "from Envoy"}`;
  return { answer: status.startsWith("4") ? "denial" : "none", detail };
}

export function createEnvoyClient(cleanUp: CleanUp, port: number, history: History): Send {
  const sockets = new Set<Socket>();
  let idle: Connection[] = [];
  cleanUp.add(async () => {
    for (const socket of sockets) socket.destroy();
  });

  function open(): Connection {
    const socket = connect({ host: LOOPBACK, port, noDelay: true });
    let reply = "";
    let answer: (head: string) => void;
    const connection: Connection = (request) =>
      new Promise((resolve) => {
        [reply, answer] = ["", resolve];
        socket.write(request);
      });

    function drop(): void {
      if (!sockets.delete(socket)) return;
      idle = idle.filter((other) => other !== connection);
      socket.destroy();
      answer("");
    }

    socket.on("data", (chunk: Buffer) => {
      reply += chunk.toString("latin1");
      const headLength = reply.indexOf("\r\n\r\n");
      if (headLength < 0) return;
      const head = reply.slice(0, headLength);
      const bodyLength = Number(/^content-length: (\d+)/m.exec(head)?.[1] ?? 0);
      if (reply.length < headLength + 4 + bodyLength) return;
      answer(head);
      if (head.includes("connection: close")) drop();
      else idle.push(connection);
    });
    socket.on("error", drop).on("end", drop).setTimeout(SILENCE_MS, drop);
    sockets.add(socket);
    return connection;
  }

  return async (access) => {
    const began = performance.now();
    const head = await (idle.pop() ?? open())(httpRequest(access.caller, access.method));
    const ended = performance.now();
    history.checks.push({ access, began, ended, ...answerIn(head, access.caller.userId) });
  };
}
