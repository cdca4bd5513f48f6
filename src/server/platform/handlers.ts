import type {
  DescMethod,
  DescService,
  Message,
  MessageInitShape,
  MessageShape,
} from "@bufbuild/protobuf";
import type { Call, SignedInCall } from "./call.ts";
import type { SignedInTx, TenantTx } from "./db/transactions.ts";

type Run<Context, In, Out> = (context: Context, request: In) => Promise<Out>;

/** A function, and the context that it needs. The pipeline checks that the access rule gives it. */
export type Handler<In, Out> =
  | { readonly needs: "call"; readonly run: Run<Call, In, Out> }
  | { readonly needs: "caller"; readonly run: Run<SignedInCall, In, Out> }
  | { readonly needs: "own transaction"; readonly run: Run<SignedInTx, In, Out> }
  | { readonly needs: "tenant transaction"; readonly run: Run<TenantTx, In, Out> };

/** Runs in one transaction that reaches the caller's tenant, and only that. */
export function inTenant<In, Out>(run: Run<TenantTx, In, Out>): Handler<In, Out> {
  return { needs: "tenant transaction", run };
}

/** Runs in one transaction that also reaches the caller's own rows, in any tenant or none. */
export function asSelf<In, Out>(run: Run<SignedInTx, In, Out>): Handler<In, Out> {
  return { needs: "own transaction", run };
}

/** Opens its own transactions, because slow work such as hashing lies between them. */
export function withCaller<In, Out>(run: Run<SignedInCall, In, Out>): Handler<In, Out> {
  return { needs: "caller", run };
}

/** For public and operator RPCs, where there is no tenant to open a transaction in. */
export function withoutCaller<In, Out>(run: Run<Call, In, Out>): Handler<In, Out> {
  return { needs: "call", run };
}

export interface Binding {
  readonly method: DescMethod;
  readonly handler: Handler<Message, object>;
}

type Handlers<S extends DescService> = {
  [Name in keyof S["method"]]: Handler<
    MessageShape<S["method"][Name]["input"]>,
    MessageInitShape<S["method"][Name]["output"]>
  >;
};

/** Pairs each RPC of a service with its handler. The compiler reports one that is missing. */
export function bind<S extends DescService>(service: S, handlers: Handlers<S>): Binding[] {
  return service.methods.map((method) => ({
    method,
    handler: handlers[method.localName] as unknown as Binding["handler"],
  }));
}
