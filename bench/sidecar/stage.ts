import { packageFile } from "../../src/cli/package-file.ts";
import type { Bench } from "../support.ts";
import { ask, expectDecision, forged, grpcFrame } from "./checks.ts";
import { type Authz, startAuthz } from "./cores.ts";
import type { Installation } from "./installation.ts";
import { createLoad, type Load } from "./load/load.ts";
import { SESSIONS } from "./plan.ts";
import type { Caller } from "./population.ts";

/** The calls by which a sidecar fills its cache. */
const LOADS = ["GetSnapshot", "GetSnapshots", "GetTree"];

export interface Contender extends Authz {
  readonly load: Load;
}

export interface FixedReply extends Contender {
  /** Without gRPC's framing. */
  readonly message: Buffer;
}

/** What the parts share. A server starts when it is first asked for, and then stays. */
export interface Stage extends Bench {
  readonly installation: Installation;
  /** The callers of every part but the large side of `scale`. */
  readonly callers: readonly Caller[];
  /** With all of `callers` cached. */
  sidecar(): Promise<Contender>;
  /** Answers everyone with the sidecar's reply to the first of `callers`. */
  fixedReply(): Promise<FixedReply>;
  /** Throws if a sidecar had to load a session or a tree while `work` ran. */
  whileWarm<T>(work: () => Promise<T>): Promise<T>;
}

/** Sees that a server tells a true token from a forged one, then shows it every caller once. */
export async function warmUp(server: Authz, callers: readonly Caller[]): Promise<Contender> {
  await expectDecision(server.url, callers[0], callers[0].userId);
  await expectDecision(server.url, forged(callers[0], callers[1]), undefined);
  const load = createLoad(server, callers);
  await load.pass();
  return { ...server, load };
}

/** The same for a server that answers everyone with the reply to the first of `callers`. */
export async function warmUpFixed(server: Authz, callers: readonly Caller[]): Promise<Contender> {
  await expectDecision(server.url, callers[1], callers[0].userId);
  const load = createLoad(server, callers, callers[0].userId);
  await load.pass();
  return { ...server, load };
}

export function createStage(bench: Bench, installation: Installation): Stage {
  const callers = installation.callers.slice(0, SESSIONS);
  let sidecar: Promise<Contender> | undefined;
  let fixedReply: Promise<FixedReply> | undefined;

  async function startFixedReply(): Promise<FixedReply> {
    const message = await ask((await stage.sidecar()).url, callers[0]);
    const args = [packageFile("bench/sidecar/fixed-reply.ts"), grpcFrame(message).toString("hex")];
    const server = await startAuthz(bench.cleanUp, "The fixed-reply server", args);
    return { ...(await warmUpFixed(server, callers)), message };
  }

  const stage: Stage = {
    ...bench,
    installation,
    callers,
    sidecar() {
      sidecar ??= installation.startSidecar(bench.cleanUp).then((cold) => warmUp(cold, callers));
      return sidecar;
    },
    fixedReply() {
      fixedReply ??= startFixedReply();
      return fixedReply;
    },
    async whileWarm<T>(work: () => Promise<T>): Promise<T> {
      const results: T[] = [];
      const calls = await installation.callsDuring(async () => results.push(await work()));
      // The cache was filled somehow, so a count that names no kind of load is not to be trusted.
      if (!LOADS.some((method) => method in calls))
        throw new Error(`No load was ever counted. The server saw ${JSON.stringify(calls)}.`);
      if (LOADS.some((method) => calls[method] > 0))
        throw new Error(`The checks were not all warm. The server saw ${JSON.stringify(calls)}.`);
      return results[0];
    },
  };
  return stage;
}
