import type { DescMethod, Message } from "@bufbuild/protobuf";
import { reflect } from "@bufbuild/protobuf/reflect";
import { MethodOptions_IdempotencyLevel } from "@bufbuild/protobuf/wkt";
import type { ConnectError, HandlerContext } from "@connectrpc/connect";
import { isId } from "../../access/ids.ts";
import { mayBeForged } from "../../access/origins.ts";
import { bearerToken, presentedCredential } from "../../access/presented-credential.ts";
import {
  type AccessRule,
  CredentialKind,
  OperatorKind,
  OperatorKindSchema,
  Revokes,
} from "../../gen/postern/api/v1/options_pb.ts";
import { authorize, authorizeAnywhere } from "../org/permissions/effective-permissions.ts";
import { survivorOf } from "../org/permissions/memberships.ts";
import { withRecords } from "../platform/audit/access-log.ts";
import {
  type Call,
  type Caller,
  type Origin,
  runCall,
  type SignedInCall,
  SYSTEM_USERS,
} from "../platform/call.ts";
import { inCallersTenant, inScope, type TenantTx } from "../platform/db/transactions.ts";
import { asRefusal } from "../platform/failures.ts";
import type { Binding } from "../platform/handlers.ts";
import { isFromTrustedPage } from "../platform/http/browser-origin.ts";
import { networkOf } from "../platform/http/client-address.ts";
import { type Admitted, admit, type Rank } from "../platform/http/load-shedding.ts";
import { originOf } from "../platform/http/request-metadata.ts";
import type { Platform } from "../platform/platform.ts";
import { Refusal } from "../platform/refusal.ts";
import type { RateLimitName } from "../platform/settings.ts";
import { noteNotFound } from "../session/anomalies.ts";
import { authenticate } from "../session/authenticate.ts";
import { accessRuleOf, fieldOf, isForSidecars } from "./access-rule.ts";
import { assertBounded, validate } from "./field-rules.ts";
import type { ApiState } from "./services.ts";

const AUDITED_AS: Partial<Record<OperatorKind, string>> = {
  [OperatorKind.BILLING]: SYSTEM_USERS.billing,
  [OperatorKind.CONSENT_VERIFIER]: SYSTEM_USERS.consent_verifier,
};

interface Endpoint extends Binding<ApiState> {
  readonly rule: AccessRule;
  readonly state: ApiState;
  readonly rpc: string;
  readonly rank: Rank;
}

/**
 * The one path of every RPC: admit, authenticate, rate-limit, check the fields, open the transaction, apply the access
 * rule, run the handler, commit, and wait for the sidecars. The transport has limited the size.
 */
export function throughPipeline(
  platform: Platform,
  state: ApiState,
  binding: Binding<ApiState>,
): (request: Message, context: HandlerContext) => Promise<object> {
  const endpoint = endpointOf(binding, state);
  return async (request, context) => {
    const admitted = admitCall(platform, endpoint, context);
    try {
      if (admitted.refusal) throw admitted.refusal;
      const response = await runCall(
        platform,
        admitted.origin,
        endpoint.rule.revokes,
        async (call) => {
          const answered = await answer(endpoint, call, request, context);
          for (const cookie of call.effects.cookies)
            context.responseHeader.append("set-cookie", cookie);
          return answered;
        },
      );
      admitted.finish("OK");
      return response;
    } catch (error) {
      throw admitted.fail(error);
    }
  };
}

/**
 * The same path for a stream on which each request gets one reply. The stream is admitted once. Each
 * request is authenticated anew, so that a token which is revoked stops working on an open stream too.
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
    const admitted = admitCall(platform, endpoint, context);
    const run = <T>(work: (call: Call) => Promise<T>): Promise<T> =>
      runCall(platform, admitted.origin, rule.revokes, work);
    let failed = false;
    try {
      if (admitted.refusal) throw admitted.refusal;
      // Before any request, so that a stranger cannot hold a place by sending none.
      await run(() => identifyOperator(endpoint, context));
      for await (const request of requests) {
        yield await run((call) => answer(endpoint, call, request, context));
        if (platform.stopping?.aborted) return;
      }
    } catch (error) {
      // Leaving is how a client ends a stream, and no failure.
      failed = !context.signal.aborted;
      if (failed) throw admitted.fail(error);
    } finally {
      if (!failed) admitted.finish("OK");
    }
  };
}

function endpointOf(binding: Binding<ApiState>, state: ApiState): Endpoint {
  const { method } = binding;
  const rule = accessRuleOf(binding);
  assertBounded(method.input);
  const rpc = `${method.parent.typeName}/${method.name}`;
  return { ...binding, state, rule, rpc, rank: rankOf(rule) };
}

function rankOf(rule: AccessRule): Rank {
  if (isForSidecars(rule)) return "sidecar";
  return rule.revokes === Revokes.ALWAYS && rule.who.case !== "public" ? "revoking" : "ordinary";
}

interface AdmittedCall extends Pick<Admitted, "refusal" | "finish"> {
  readonly origin: Origin;
  /** Finishes the call with an error, and gives what the caller may know of it. */
  fail(error: unknown): ConnectError;
}

function admitCall(
  platform: Platform,
  { rpc, rank }: Endpoint,
  context: HandlerContext,
): AdmittedCall {
  const origin = originOf(platform, context);
  const { requestId } = origin;
  const traceparent = context.requestHeader.get("traceparent") ?? "";
  const { span, finish, refusal } = admit(platform, { rpc, rank, requestId, traceparent });
  return {
    origin: { ...origin, span },
    refusal,
    finish,
    fail(error) {
      const refused = asRefusal(error, platform.log, requestId);
      finish(refused.reason);
      return refused.toConnectError();
    },
  };
}

async function identifyOperator(
  { rule: { who }, state }: Endpoint,
  context: HandlerContext,
): Promise<void> {
  if (who.case !== "operator") return;
  const kind = OperatorKindSchema.value[who.value]?.localName.toLowerCase() ?? "";
  const token = bearerToken(context.requestHeader.get("authorization") ?? "");
  if (token === undefined) throw new Refusal("CREDENTIAL_MISSING");
  await state.authenticateOperator(token, kind);
}

async function answer(
  endpoint: Endpoint,
  call: Call,
  request: Message,
  context: HandlerContext,
): Promise<object> {
  const { method, handler, rule, state } = endpoint;
  if (rule.notInProxyMode && call.platform.settings.proxyIssuer !== "")
    throw new Refusal("PROXY_MODE");
  if (handler.needs === "call") {
    await identifyOperator(endpoint, context);
    if (rule.rateLimit !== "") await limitRate(call, rule, networkOf(call.origin.address));
    validate(method.input, request);
    const systemUserId = rule.who.case === "operator" ? AUDITED_AS[rule.who.value] : undefined;
    const origin = { ...call.origin, systemUserId };
    return handler.run({ ...call, origin }, request, state);
  }

  const caller = await identify(endpoint, call, context);
  const signedIn = { ...call, caller };
  const { readsPersonalData } = rule;
  const subjectId = textIn(method, request, "user_id");
  return withRecords(
    signedIn,
    { operation: method.name, readsPersonalData, subjectId },
    async () => {
      if (caller.kind !== CredentialKind.SESSION && !rule.alsoAccepts.includes(caller.kind))
        throw new Refusal("CREDENTIAL_NOT_ACCEPTED");
      const inTenant = rule.who.case === "permission" || handler.needs === "tenant transaction";
      if (caller.confined && !inTenant && !rule.openToConfined)
        throw new Refusal("SESSION_CONFINED");
      if (rule.who.case === "staff" && !caller.staff) {
        throw new Refusal("PERMISSION_DENIED", {
          message: "This is for platform staff. Ask the operator.",
        });
      }
      await limitRate(call, rule, caller.userId);
      validate(method.input, request);
      switch (handler.needs) {
        case "tenant transaction":
          return whenPermitted(endpoint, signedIn, request, (tx) =>
            handler.run(tx, request, state),
          );
        case "own transaction":
          return inScope(signedIn, caller, (tx) => handler.run(tx, request, state), modeOf(method));
        case "caller":
          if (rule.who.case === "permission")
            await whenPermitted(endpoint, signedIn, request, async () => {});
          return handler.run(signedIn, request, state);
      }
    },
  ).catch(async (error: unknown) => {
    if (
      caller.watched &&
      rule.who.case !== "staff" &&
      error instanceof Refusal &&
      error.reason === "NOT_FOUND"
    ) {
      const ids = method.input.fields
        .filter(({ name }) => name.endsWith("_id"))
        .map(({ name }) => textIn(method, request, name));
      await noteNotFound(signedIn, ids.filter(isId));
    }
    throw error;
  });
}

function textIn(method: DescMethod, request: Message, name: string): string {
  const field = fieldOf(method, name);
  return field ? String(reflect(method.input, request).get(field)) : "";
}

function whenPermitted<T>(
  { method, rule }: Endpoint,
  call: SignedInCall,
  request: Message,
  work: (tx: TenantTx) => Promise<T>,
): Promise<T> {
  const permitted = async (tx: TenantTx): Promise<T> => {
    if (rule.who.case === "permission" && rule.who.value.anywhere) {
      await authorizeAnywhere(tx, rule.who.value.action);
    } else if (rule.who.case === "permission") {
      const orgId = textIn(method, request, rule.who.value.orgField);
      await authorize(tx, rule.who.value.action, orgId || tx.tenantId);
    }
    const userId = textIn(method, request, "user_id");
    if (userId !== "") Object.assign(request, { userId: await survivorOf(tx, userId) });
    return work(tx);
  };
  return inCallersTenant(call, permitted, modeOf(method));
}

function modeOf(method: DescMethod): { readOnly: boolean } {
  return { readOnly: method.idempotency === MethodOptions_IdempotencyLevel.NO_SIDE_EFFECTS };
}

async function identify(
  { method, rule }: Endpoint,
  call: Call,
  context: HandlerContext,
): Promise<Caller> {
  const header = (name: string): string => context.requestHeader.get(name) ?? "";
  const presented = presentedCredential(header("authorization"), header("cookie"));
  if (typeof presented === "string") throw new Refusal(presented);
  const request = { method: context.requestMethod, upgrade: false };
  if (presented.inCookie && mayBeForged(request, () => isFromTrustedPage(call))) {
    throw new Refusal("ORIGIN_REFUSED");
  }
  return authenticate(call, presented, rule, modeOf(method).readOnly);
}

async function limitRate(call: Call, { rateLimit }: AccessRule, subject: string): Promise<void> {
  if (rateLimit !== "") await call.platform.rateLimits.consume(rateLimit as RateLimitName, subject);
}
