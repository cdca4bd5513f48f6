import { packageFile } from "../../src/cli/package-file.ts";
import type { Bench } from "../support.ts";
import { ask, expectDecision, forged, grpcFrame } from "./checks.ts";
import { type Authz, startAuthz } from "./cores.ts";
import type { Installation } from "./installation.ts";
import { createLoad, type Load } from "./load.ts";
import { SESSIONS } from "./plan.ts";
import type { Caller } from "./population.ts";

export interface Contender extends Authz {
  readonly load: Load;
}

/** What the parts share. A server starts when it is first asked for, and then stays. */
export interface Stage extends Bench {
  readonly installation: Installation;
  /** The callers of every part but the large side of `scale`. */
  readonly callers: readonly Caller[];
  /** With all of `callers` cached. */
  sidecar(): Promise<Contender>;
  /** Answers everyone with the sidecar's reply to the first of `callers`. */
  fixedReply(): Promise<Contender>;
  /** Throws if a sidecar had to load a session while `work` ran. */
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

export function createStage(bench: Bench, installation: Installation): Stage {
  const callers = installation.callers.slice(0, SESSIONS);
  let sidecar: Promise<Contender> | undefined;
  let fixedReply: Promise<Contender> | undefined;

  async function startFixedReply(): Promise<Contender> {
    const reply = grpcFrame(await ask((await stage.sidecar()).url, callers[0]));
    const args = [packageFile("bench/sidecar/fixed-reply.ts"), reply.toString("hex")];
    const server = await startAuthz(bench.cleanUp, "The fixed-reply server", args);
    const load = createLoad(server, callers, callers[0].userId);
    await load.pass();
    return { ...server, load };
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
      if (calls.GetSnapshot !== 0)
        throw new Error(`The checks were not all warm. The server saw ${JSON.stringify(calls)}.`);
      return results[0];
    },
  };
  return stage;
}
