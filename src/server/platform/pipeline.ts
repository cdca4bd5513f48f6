import type { DescMethod, Message } from "@bufbuild/protobuf";
import { reflect } from "@bufbuild/protobuf/reflect";
import { MethodOptions_IdempotencyLevel } from "@bufbuild/protobuf/wkt";
import type { HandlerContext } from "@connectrpc/connect";
import { bearerToken } from "../../access/access-token.ts";
import { type AccessRule, OperatorKindSchema } from "../../gen/postern/api/v1/options_pb.ts";
import { accessRuleOf, orgFieldOf } from "./access-rule.ts";
import { type Call, type Caller, runCall, type SignedInCall } from "./call.ts";
import { inScope, type TenantTx } from "./database.ts";
import { asRefusal } from "./failures.ts";
import { assertBounded, validate } from "./field-rules.ts";
import type { Binding } from "./handlers.ts";
import { authenticateOperator } from "./operator-tokens.ts";
import { originOf } from "./origin.ts";
import type { Platform } from "./platform.ts";
import { Refusal } from "./refusal.ts";

/** The steps that the folders above this one supply. Each throws a Refusal. */
export interface Guards {
  authenticate(call: Call, token: string): Promise<Caller>;
  authorize(tx: TenantTx, action: string, orgId: string): Promise<unknown>;
}

interface Endpoint extends Binding {
  readonly rule: AccessRule;
  readonly guards: Guards;
}

/**
 * The one path of every RPC: authenticate, check the fields, open the transaction, apply the access
 * rule, run the handler, commit, and wait for the sidecars. The transport has limited the size.
 */
export function throughPipeline(
  platform: Platform,
  guards: Guards,
  binding: Binding,
): (request: Message, context: HandlerContext) => Promise<object> {
  const endpoint: Endpoint = { ...binding, guards, rule: accessRuleOf(binding) };
  assertBounded(binding.method.input);
  const rpc = `${binding.method.parent.typeName}/${binding.method.name}`;
  const level = endpoint.rule.who.case === "operator" ? "trace" : "debug";

  return async (request, context) => {
    const origin = originOf(context);
    const { requestId } = origin;
    try {
      const response = await runCall(platform, origin, endpoint.rule.revokes, (call) =>
        answer(endpoint, call, request, context.requestHeader),
      );
      platform.log[level]({ rpc, requestId }, "call answered");
      return response;
    } catch (error) {
      const refusal = asRefusal(error, platform.log, requestId);
      platform.log.info({ rpc, requestId, reason: refusal.reason }, "call refused");
      throw refusal.toConnectError();
    }
  };
}

async function answer(
  endpoint: Endpoint,
  call: Call,
  request: Message,
  headers: Headers,
): Promise<object> {
  const { method, handler, rule, guards } = endpoint;
  if (handler.needs === "call") {
    if (rule.who.case === "operator") {
      const kind = OperatorKindSchema.value[rule.who.value]?.localName.toLowerCase() ?? "";
      await authenticateOperator(call, credentialIn(headers), kind);
    }
    validate(method.input, request);
    return handler.run(call, request);
  }

  const signedIn = { ...call, caller: await guards.authenticate(call, credentialIn(headers)) };
  validate(method.input, request);
  switch (handler.needs) {
    case "tenant transaction":
      return whenPermitted(endpoint, signedIn, request, (tx) => handler.run(tx, request));
    case "own transaction":
      return inScope(signedIn, signedIn.caller, (tx) => handler.run(tx, request), modeOf(method));
    case "caller":
      if (rule.who.case === "permission") {
        await whenPermitted(endpoint, signedIn, request, async () => {});
      }
      return handler.run(signedIn, request);
  }
}

function whenPermitted<T>(
  { method, rule, guards }: Endpoint,
  call: SignedInCall,
  request: Message,
  work: (tx: TenantTx) => Promise<T>,
): Promise<T> {
  const { tenantId } = call.caller;
  if (tenantId === null) throw new Refusal("TENANT_REQUIRED");
  const permitted = async (tx: TenantTx): Promise<T> => {
    if (rule.who.case === "permission") {
      const field = orgFieldOf(method, rule.who.value.orgField);
      const orgId = field ? String(reflect(method.input, request).get(field)) : "";
      await guards.authorize(tx, rule.who.value.action, orgId || tenantId);
    }
    return work(tx);
  };
  return inScope({ ...call, tenantId }, { tenantId }, permitted, modeOf(method));
}

function modeOf(method: DescMethod): { readOnly: boolean } {
  return { readOnly: method.idempotency === MethodOptions_IdempotencyLevel.NO_SIDE_EFFECTS };
}

function credentialIn(headers: Headers): string {
  const token = bearerToken(headers.get("authorization") ?? "");
  if (token === undefined) throw new Refusal("CREDENTIAL_MISSING");
  return token;
}
