import { once } from "node:events";
import { createServer } from "node:http";
import { type ClientHttp2Session, connect } from "node:http2";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { startEnvoy } from "../../src/cli/dev/envoy.ts";
import { findEnvoy, HOW_TO_GET_ENVOY } from "../../src/cli/dev/find-envoy.ts";
import { freePort, LOOPBACK } from "../../src/cli/dev/ports.ts";
import { listen } from "../../src/net/listen.ts";
import { type Bench, median } from "../support.ts";
import { headersOf, pathOf } from "./checks.ts";
import { cpuMs, memoryMb } from "./cores.ts";
import { install } from "./installation.ts";
import { SESSIONS, SIGN_OUTS_A_ROUND } from "./plan.ts";
import type { Caller } from "./population.ts";
import type { Figure } from "./report/figures.ts";
import { warmUp } from "./stage.ts";

/** Clients share HTTP/2 connections, to keep within the usual limits on open files. */
const ON_A_CONNECTION = 100;
const IDLE_MS = 5000;
const FIGURE = { name: "Streams wrongly open or ended", target: [0, "exactly"] } as const;

interface OpenStream {
  /** Whether an event came before the stream's end. */
  readonly heard: Promise<boolean>;
}

/** An event stream for each session through Envoy, all idle, and then sign-outs among them. */
export async function streams(bench: Bench): Promise<Figure[]> {
  const program = await findEnvoy();
  if (program === undefined) {
    console.log(HOW_TO_GET_ENVOY);
    return [{ ...FIGURE, value: "no Envoy" }];
  }
  const { cleanUp, folder } = bench;
  const installation = await install(bench, { sessions: SESSIONS + SIGN_OUTS_A_ROUND });
  const callers = installation.callers.slice(0, SESSIONS);
  const sidecar = await warmUp(await installation.startSidecar(cleanUp), callers);

  const senders: (() => void)[] = [];
  const service = createServer({ requestTimeout: 0 }, (_, response) => {
    response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
    senders.push(() => response.write("data: news\n\n"));
  });
  const upstream = await listen(service, { host: LOOPBACK, port: 0 });
  cleanUp.add(() => upstream.close(0));
  const envoy = await startEnvoy({
    program,
    configFile: join(folder, "envoy.yaml"),
    ports: {
      listener: await freePort(),
      sidecar: Number(new URL(sidecar.url).port),
      upstream: upstream.port,
    },
  });
  cleanUp.add(envoy.stop);

  async function open(over: ClientHttp2Session, caller: Caller): Promise<OpenStream> {
    const stream = over.request({ ":path": pathOf(caller), ...headersOf(caller) });
    const [{ ":status": status }] = await once(stream, "response");
    if (status !== 200) throw new Error(`A stream got ${status}.`);
    const { promise: heard, resolve } = Promise.withResolvers<boolean>();
    stream.on("data", () => resolve(true)).on("close", () => resolve(false));
    stream.on("error", () => {});
    return { heard };
  }

  async function signOut({ token }: Caller): Promise<number> {
    const start = performance.now();
    const reply = await fetch(`${installation.apiUrl}/postern.session.v1.SessionService/SignOut`, {
      method: "POST",
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: "{}",
    });
    if (!reply.ok) throw new Error(`SignOut failed: ${await reply.text()}`);
    return performance.now() - start;
  }

  const without: number[] = [];
  for (const caller of installation.callers.slice(SESSIONS)) without.push(await signOut(caller));
  const pids = [sidecar.pid, Number(envoy.process.pid)];
  const before = pids.map((pid) => memoryMb(pid).now);
  const opened: OpenStream[] = [];
  for (let at = 0; at < SESSIONS; at += ON_A_CONNECTION) {
    const connection = connect(envoy.url);
    cleanUp.add(async () => connection.destroy());
    const batch = callers.slice(at, at + ON_A_CONNECTION);
    opened.push(...(await Promise.all(batch.map((caller) => open(connection, caller)))));
  }
  const busy = cpuMs(sidecar.pid);
  await sleep(IDLE_MS);
  const idleShare = (cpuMs(sidecar.pid) - busy) / IDLE_MS;
  const [ours, envoys] = pids.map((pid, index) => memoryMb(pid).now - before[index]);

  const withStream: number[] = [];
  for (const caller of callers.slice(0, SIGN_OUTS_A_ROUND)) withStream.push(await signOut(caller));
  for (const send of senders) send();
  const heard = await Promise.all(opened.map((stream) => stream.heard));
  console.table({
    "Idle streams": SESSIONS,
    "The sidecar grew by, MB": ours,
    "Envoy grew by, MB": envoys,
    "The sidecar's CPU meanwhile, %": Math.round(idleShare * 100),
    "SignOut that ends a stream, ms": +median(withStream).toFixed(1),
    "SignOut with no stream open, ms": +median(without).toFixed(1),
  });
  const wrong = heard.filter((did, index) => did !== index >= SIGN_OUTS_A_ROUND);
  return [{ ...FIGURE, value: wrong.length }];
}
