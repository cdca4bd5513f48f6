import type { HandlerContext } from "@connectrpc/connect";
import { TENANT_HEADER } from "../../access/management-scopes.ts";
import { presentedCredential } from "../../access/presented-credential.ts";
import type { RequestMetadata } from "../platform/call.ts";
import { anonymousShare, type Share } from "../platform/http/call-shares.ts";
import type { Priority } from "../platform/http/load-shedding.ts";
import { metadataOfRpc } from "../platform/http/request-metadata.ts";
import type { Platform } from "../platform/platform.ts";
import { Refusal } from "../platform/refusal.ts";
import { verifyCredential } from "../session/authenticate.ts";
import { bearerTokenOf, type Endpoint, operatorKindName } from "./answer.ts";
import { isManagementToken } from "./management.ts";
/** What a request's headers say of the room that its call may use. */
export interface Admission {
  readonly metadata: RequestMetadata & { readonly share: Share };
  readonly priority: Priority;
}

/**
 * Finds whose share of the server a call uses. That needs no query for a user's credential, whose signature is enough. A
 * call without a genuine credential is anonymous, and never has more than ordinary priority.
 */
export async function admissionOf(
  platform: Platform,
  endpoint: Endpoint,
  context: HandlerContext,
): Promise<Admission> {
  const {
    rpc,
    rule: { who },
    state,
    priority,
  } = endpoint;
  const request = metadataOfRpc(platform, context);
  const metadata = { ...request, share: anonymousShare(request.address, rpc) };
  const admitted = (party: string, member: string): Admission => ({
    metadata: { ...request, share: { party, member }, revoking: priority === "revoking" },
    priority,
  });

  const token = bearerTokenOf(context);
  const fromBackEnd = endpoint.rule.managementScopes.length > 0 && isManagementToken(token);
  if (who.case === "operator" || fromBackEnd) {
    const kind =
      who.case === "operator" && !fromBackEnd ? operatorKindName(who.value) : "management";
    // The back end acts for every customer, so a flood of calls about one customer must slow only those calls.
    const tenant = fromBackEnd ? (context.requestHeader.get(TENANT_HEADER) ?? "").slice(0, 63) : "";
    // If this check fails, the pipeline's own check fails too, and gives the reason.
    if (token !== undefined && !state.operators.wasValid(token, kind))
      await state.operators.authenticate(token, kind).catch(() => {});
    if (token !== undefined && state.operators.wasValid(token, kind))
      return admitted(kind, priority === "sidecar" ? "" : `${kind} ${tenant}`);
  } else if (who.case !== "public") {
    const header = (name: string): string => context.requestHeader.get(name) ?? "";
    const presented = presentedCredential(header("authorization"), header("cookie"));
    const call = { platform, metadata, now: platform.clock() };
    for (const value of typeof presented === "string"
      ? []
      : (presented.cookies ?? [presented.value])) {
      const claims = await verifyCredential(call, value).catch(() => undefined);
      if (claims === undefined || claims instanceof Refusal) continue;
      return admitted(claims.tenantId || claims.credentialId, claims.credentialId);
    }
  }
  return { metadata, priority: "ordinary" };
}
