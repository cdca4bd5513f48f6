import type { Message } from "@bufbuild/protobuf";
import type { ConnectError, HandlerContext } from "@connectrpc/connect";
import { type AccessRule, Revokes } from "../../gen/postern/api/v1/options_pb.ts";
import { type Call, runCall } from "../platform/call.ts";
import { asRefusal } from "../platform/failures.ts";
import type { Binding } from "../platform/handlers.ts";
import { type Priority, takeLoadSlot } from "../platform/http/load-shedding.ts";
import { metadataOfRpc } from "../platform/http/request-metadata.ts";
import type { Platform } from "../platform/platform.ts";
import { accessRuleOf, isForSidecars } from "./access-rule.ts";
import { answer, type Endpoint, identifyOperator } from "./answer.ts";
import { assertBounded, userFieldsOf } from "./field-rules.ts";
import type { ApiState } from "./services.ts";

/**
 * Wraps a handler in the steps that every RPC goes through: shed load, authenticate, rate-limit, check the fields, open
 * the transaction, apply the access rule, run the handler, commit, and wait for the sidecars. The transport has already
 * limited the request's size.
 */
export function throughPipeline(
  platform: Platform,
  state: ApiState,
  binding: Binding<ApiState>,
): (request: Message, context: HandlerContext) => Promise<object> {
  const endpoint = endpointOf(binding, state);
  return async (request, context) => {
    const started = startCall(platform, endpoint, context);
    try {
      const response = await started.run(async (call) => {
        const answered = await answer(endpoint, call, request, context);
        for (const cookie of call.effects.cookies)
          context.responseHeader.append("set-cookie", cookie);
        return answered ?? {};
      });
      started.succeed();
      return response;
    } catch (error) {
      throw started.fail(error);
    }
  };
}

/**
 * Like `throughPipeline`, for a stream on which each request gets one reply. Load shedding applies once, when the
 * stream opens. Each request is authenticated again, so that a revoked token stops working on an open stream too.
 */
export function streamThroughPipeline(
  platform: Platform,
  state: ApiState,
  binding: Binding<ApiState>,
): (requests: AsyncIterable<Message>, context: HandlerContext) => AsyncIterable<object> {
  const endpoint = endpointOf(binding, state);
  const { method, rule } = endpoint;
  if (method.methodKind !== "bidi_streaming" || rule.who.case !== "operator")
    throw new Error(`${method} streams. Only operators' RPCs may, and only in both directions.`);

  return async function* (requests, context) {
    const started = startCall(platform, endpoint, context);
    let failed = false;
    try {
      // The token is checked before the first request, so that an unauthenticated client cannot hold a load slot by
      // sending nothing.
      await started.run(() => identifyOperator(endpoint, context));
      for await (const request of requests) {
        yield (await started.run((call) => answer(endpoint, call, request, context))) ?? {};
        if (platform.stopping?.aborted) return;
      }
    } catch (error) {
      // A client ends a stream by disconnecting, so that does not count as a failure.
      failed = !context.signal.aborted;
      if (failed) throw started.fail(error);
    } finally {
      if (!failed) started.succeed();
    }
  };
}

function endpointOf(binding: Binding<ApiState>, state: ApiState): Endpoint {
  const { method } = binding;
  const rule = accessRuleOf(binding);
  assertBounded(method.input);
  const rpc = `${method.parent.typeName}/${method.name}`;
  return {
    ...binding,
    state,
    rule,
    rpc,
    priority: priorityOf(rule),
    userFields: userFieldsOf(method.input),
  };
}

function priorityOf(rule: AccessRule): Priority {
  if (isForSidecars(rule)) return "sidecar";
  return rule.revokes === Revokes.ALWAYS && rule.who.case !== "public" ? "revoking" : "ordinary";
}

interface StartedCall {
  /** Runs the call, or one request of a stream. Throws at once if the server is too busy. */
  run<T>(work: (call: Call) => Promise<T>): Promise<T>;
  succeed(): void;
  /** Records that the call failed, and returns the error that the caller may see. */
  fail(error: unknown): ConnectError;
}

function startCall(
  platform: Platform,
  { rpc, priority, rule }: Endpoint,
  context: HandlerContext,
): StartedCall {
  const metadata = metadataOfRpc(platform, context);
  const { requestId } = metadata;
  const traceparent = context.requestHeader.get("traceparent") ?? "";
  const { span, finish, refusal } = takeLoadSlot(platform, {
    rpc,
    priority,
    requestId,
    traceparent,
  });
  let crossTenant: Iterable<string> = [];
  return {
    async run(work) {
      if (refusal) throw refusal;
      return runCall(platform, { ...metadata, span }, rule.revokes, (call) => {
        crossTenant = call.effects.crossTenantReasons;
        return work(call);
      });
    },
    succeed: () => finish("OK", { crossTenant: [...crossTenant] }),
    fail(error) {
      const refused = asRefusal(error, platform.log, requestId);
      finish(refused.reason, { cause: refused.options.cause, crossTenant: [...crossTenant] });
      return refused.toConnectError();
    },
  };
}
