import type { Span } from "@opentelemetry/api";
import { v7 as newId } from "uuid";
import { Revokes } from "../../gen/postern/api/v1/options_pb.ts";
import type { AccessEntry } from "../schema/tables/audit.ts";
import type { Caller } from "./caller.ts";
import type { CrossTenantReason } from "./db/pools.ts";
import type { Environment, Platform } from "./platform.ts";
import { traced } from "./telemetry/tracing.ts";

/** The users that stand for automated changes. A migration makes their rows. */
export const SYSTEM_USERS = {
  operator: "00000000-0000-7000-8000-000000000001",
  jobs: "00000000-0000-7000-8000-000000000002",
  billing: "00000000-0000-7000-8000-000000000003",
  consent_verifier: "00000000-0000-7000-8000-000000000004",
} as const;

/** Where a call came from. The strings are empty for the operator and for jobs. */
export interface RequestMetadata {
  readonly requestId: string;
  readonly address: string;
  readonly userAgent: string;
  readonly headers?: Headers;
  /** Whom the audit names when no user is calling. */
  readonly systemUserId?: string;
  /** Aborted when the caller goes away. */
  readonly signal?: AbortSignal;
  /** No request waits for it, so its queries may take longer. */
  readonly unattended?: boolean;
  readonly span?: Span | undefined;
}

/** What a call leaves to be done when it ends. */
interface Effects {
  /** A transaction wrote to the change feed. */
  accessChanged: boolean;
  /** Why the call used the cross-tenant role. The log line of the call lists these. */
  readonly crossTenantReasons: Set<CrossTenantReason>;
  /** Set-Cookie values for the response. */
  readonly cookies: string[];
  /** For the access log. A signed-in call writes them after its transaction, and answers only if that worked. */
  readonly accessEntries: AccessEntry[];
  /** Hints to this process, harmless if the transaction rolled back. */
  readonly afterwards: (() => void)[];
}

/** What a call and its transactions have in common. */
export interface Context {
  readonly platform: Environment;
  readonly metadata: RequestMetadata;
  /** The one instant at which the whole call is taken to happen. */
  readonly now: Date;
  readonly caller?: Caller;
  /** Shared by every copy of the call. */
  readonly effects: Effects;
}

/** One RPC, command or job, outside any transaction. */
export interface Call extends Context {
  readonly platform: Platform;
}

export type WithCaller<C extends Context> = C & { readonly caller: Caller };
export type SignedInCall = WithCaller<Call>;

/** Runs `work`, and before any outcome is known outside, waits for the sidecars where it must. */
export function runCall<T>(
  platform: Platform,
  metadata: RequestMetadata,
  revokes: Revokes,
  work: (call: Call) => Promise<T>,
): Promise<T> {
  const call: Call = {
    platform,
    metadata,
    now: platform.clock(),
    effects: {
      crossTenantReasons: new Set(),
      accessChanged: false,
      cookies: [],
      accessEntries: [],
      afterwards: [],
    },
  };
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
    for (const hint of call.effects.afterwards) hint();
    if (mustWait || call.effects.accessChanged) {
      const { platform } = call;
      const timer = platform.metrics.barrierSeconds.startTimer();
      await traced(call, "wait for sidecars", platform.waitForSidecars).finally(timer);
    }
  }
}

/** Runs a command or a chore, under the same promise as an RPC. */
export function runAsSystem<T>(
  platform: Platform,
  user: keyof typeof SYSTEM_USERS,
  work: (call: Call) => Promise<T>,
  revokes: Revokes = Revokes.UNSPECIFIED,
): Promise<T> {
  const metadata = {
    requestId: newId(),
    address: "",
    userAgent: "",
    systemUserId: SYSTEM_USERS[user],
    unattended: true,
  };
  return runCall(platform, metadata, revokes, work);
}
