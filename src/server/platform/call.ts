import { v7 as newId } from "uuid";
import { Revokes } from "../../gen/postern/api/v1/options_pb.ts";
import { waitForSidecars } from "./barrier.ts";
import type { Platform } from "./platform.ts";

/** Where a call came from. The strings are empty for the operator and for jobs. */
export interface Origin {
  readonly requestId: string;
  readonly address: string;
  readonly userAgent: string;
  /** Aborted when the caller goes away or the server stops. */
  readonly signal?: AbortSignal;
}

/** The authenticated user behind a call. */
export interface Caller {
  readonly userId: string;
  readonly sessionId: string;
  readonly tenantId: string | null;
}

/** One RPC, command or job. */
export interface Call {
  readonly platform: Platform;
  readonly origin: Origin;
  /** The one instant at which the whole call is taken to happen. */
  readonly now: Date;
  readonly caller?: Caller;
  /** Shared by every copy of the call, and set when a transaction writes to the change feed. */
  readonly effects: { accessChanged: boolean };
}

export interface SignedInCall extends Call {
  readonly caller: Caller;
}

/** Runs `work`, and before any outcome is known outside, waits for the sidecars where it must. */
export function runCall<T>(
  platform: Platform,
  origin: Origin,
  revokes: Revokes,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  const call: Call = { platform, origin, now: platform.clock(), effects: { accessChanged: false } };
  const running: Promise<T> = runThenWait(call, revokes, work).finally(() =>
    platform.running.delete(running),
  );
  platform.running.add(running);
  return running;
}

async function runThenWait<T>(
  call: Call,
  revokes: Revokes,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  let mustWait = revokes === Revokes.ALWAYS;
  try {
    return await work(call);
  } catch (error) {
    mustWait ||= revokes === Revokes.ON_REFUSAL;
    throw error;
  } finally {
    if (mustWait || call.effects.accessChanged) await waitForSidecars(call.platform);
  }
}

/** Runs a command or a job, under the same promise as an RPC. */
export function runAsOperator<T>(
  platform: Platform,
  work: (call: Call) => Promise<T>,
  revokes: Revokes = Revokes.UNSPECIFIED,
): Promise<T> {
  return runCall(platform, { requestId: newId(), address: "", userAgent: "" }, revokes, work);
}
