import type {
  DescMessage,
  DescMethod,
  DescService,
  Message,
  MessageInitShape,
  MessageShape,
} from "@bufbuild/protobuf";
import { Lock } from "../../gen/postern/api/v1/options_pb.ts";
import type { Call, SignedInCall } from "./call.ts";
import type { OverviewParts } from "./caller.ts";
import type { CallerTx, LockedTx, SignedInTx } from "./db/transactions.ts";

/** `State` is what the handler needs of the stateful parts that server.ts builds. */
type Run<Context, In, Out, State = unknown> = (
  context: Context,
  request: In,
  state: State,
) => Promise<Out>;

/**
 * An RPC's function, and the kind of context that the function needs. At start-up, the pipeline checks that the RPC's
 * access rule provides that context.
 */
export type Handler<In, Out, State = unknown> =
  | { readonly needs: "call"; readonly run: Run<Call, In, Out, State> }
  | {
      readonly needs: "caller";
      readonly overview?: OverviewParts;
      readonly run: Run<SignedInCall, In, Out, State>;
    }
  | { readonly needs: "own transaction"; readonly run: Run<SignedInTx, In, Out> }
  | { readonly needs: "tenant transaction"; readonly run: Run<CallerTx, In, Out> }
  | {
      readonly needs: "locked transaction";
      readonly lock: Lock;
      readonly run: Run<LockedTx<never>, In, Out>;
    };

/** Makes a handler that runs in one transaction, which sees only the caller's tenant. */
export function inTenant<In, Out>(run: Run<CallerTx, In, Out>): Handler<In, Out> {
  return { needs: "tenant transaction", run };
}

/** Like `inTenant`, with the tenant locked first. The RPC's access rule must name the same lock. */
export function withTenantLock<In, Out>(
  run: Run<LockedTx<typeof Lock.TENANT>, In, Out>,
): Handler<In, Out> {
  return { needs: "locked transaction", lock: Lock.TENANT, run };
}

export function withSsoLock<In, Out>(
  run: Run<LockedTx<typeof Lock.SINGLE_SIGN_ON>, In, Out>,
): Handler<In, Out> {
  return { needs: "locked transaction", lock: Lock.SINGLE_SIGN_ON, run };
}

/**
 * Makes a handler that runs in one transaction, which sees the caller's own rows, and the rows of the caller's tenant
 * if there is one.
 */
export function asSelf<In, Out>(run: Run<SignedInTx, In, Out>): Handler<In, Out> {
  return { needs: "own transaction", run };
}

/** Makes a handler that opens its own transactions, because slow work such as hashing happens between them. */
export function withCaller<In, Out, State>(
  run: Run<SignedInCall, In, Out, State>,
): Handler<In, Out, State> {
  return { needs: "caller", run };
}

/** Like `withCaller`, for a hot read. Authentication also reads the named parts into `call.overview`. */
export function withOverview<In, Out>(
  parts: OverviewParts,
  run: Run<SignedInCall, In, Out>,
): Handler<In, Out> {
  return { needs: "caller", overview: parts, run };
}

/** Makes a handler for a public or operator RPC, which has no tenant to open a transaction in. */
export function withoutCaller<In, Out, State>(
  run: Run<Call, In, Out, State>,
): Handler<In, Out, State> {
  return { needs: "call", run };
}

export interface Binding<State = unknown> {
  readonly method: DescMethod;
  readonly handler: Handler<Message, object | undefined, State>;
}

/** A handler returns nothing if, and only if, its RPC's reply has no fields. */
type Reply<Output extends DescMessage> = keyof MessageShape<Output> extends keyof Message
  ? Awaited<Promise<void>>
  : MessageInitShape<Output>;

type Handlers<S extends DescService, State> = {
  [Name in keyof S["method"]]: Handler<
    MessageShape<S["method"][Name]["input"]>,
    Reply<S["method"][Name]["output"]>,
    State
  >;
};

/** Pairs each RPC of a service with its handler. The compiler reports a missing handler. */
export function bind<S extends DescService, State = unknown>(
  service: S,
  handlers: Handlers<S, NoInfer<State>>,
): Binding<State>[] {
  return service.methods.map((method) => ({
    method,
    handler: handlers[method.localName] as unknown as Binding["handler"],
  }));
}
