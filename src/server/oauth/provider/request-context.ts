import { AsyncLocalStorage } from "node:async_hooks";
import { create } from "@bufbuild/protobuf";
import { isId } from "../../../access/ids.ts";
import { presentedCredential } from "../../../access/presented-credential.ts";
import { SECOND_FACTORS } from "../../../access/proofs.ts";
import { AccessRuleSchema, CredentialKind } from "../../../gen/postern/api/v1/options_pb.ts";
import type { Call } from "../../platform/call.ts";
import type { Caller } from "../../platform/caller.ts";
import { lookUpAcrossTenants } from "../../platform/db/pools.ts";
import { readInScope } from "../../platform/db/transactions.ts";
import { Refusal } from "../../platform/refusal.ts";
import { MINUTE, SECOND } from "../../platform/settings.ts";
import { type JsonRow, rowFromJson } from "../../schema/row-from-json.ts";
import { OAuthClient } from "../../schema/tables/oauth.ts";
import { Session } from "../../schema/tables/sessions.ts";
import { authenticate } from "../../session/authenticate.ts";

/**
 * The context of one HTTP request to oidc-provider. It is kept in AsyncLocalStorage, because the library's hooks have
 * no other way to reach it.
 */
export interface RequestContext {
  readonly call: Call;
  /** The user and session that the browser's cookie identifies, if `findBrowserSession` accepts that session. */
  browserSession?: { readonly caller: Caller; readonly session: Session } | undefined;
  readonly clients: Map<string, OAuthClient | undefined>;
}

export const requestContexts = new AsyncLocalStorage<RequestContext>();

export function requestContext(): RequestContext {
  const current = requestContexts.getStore();
  if (current === undefined) throw new Error("The provider was called outside a request.");
  return current;
}

/** Finds a client of an active tenant. The result is cached for the rest of the request. */
export async function clientOf(id: string | undefined): Promise<OAuthClient | undefined> {
  const { call, clients } = requestContext();
  if (!isId(id)) return undefined;
  if (!clients.has(id)) {
    const sql =
      "select n as number, find_oauth_client(id) as found from json_to_recordset(:items) as (n integer, id uuid)";
    const row = await lookUpAcrossTenants<JsonRow | null>(call, "authenticate", sql, { id });
    clients.set(id, row ? rowFromJson(OAuthClient, row) : undefined);
  }
  return clients.get(id);
}

const IN_FULL = create(AccessRuleSchema);
const TO_SIGN_OUT = create(AccessRuleSchema, { despiteHold: true, beforePasswordChange: true });

/**
 * Authenticates the browser's session cookie. Only an ordinary session is accepted, so that staff and acting parents
 * cannot pass their access on to an application. Any session is accepted for signing out.
 */
export async function findBrowserSession(
  call: Call,
  signingOut: boolean,
): Promise<RequestContext["browserSession"]> {
  const presented = presentedCredential("", call.metadata.headers?.get("cookie") ?? "");
  if (typeof presented === "string") return undefined;
  const rule = signingOut ? TO_SIGN_OUT : IN_FULL;
  const { caller } =
    (await authenticate(call, presented, rule).catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
    })) ?? {};
  if (!caller || !(signingOut || caller.kind === CredentialKind.SESSION)) return undefined;
  return {
    caller,
    session: await readInScope(call, caller, ({ em }) =>
      em.findOneOrFail(Session, caller.credentialId),
    ),
  };
}

/** The `amr` value (RFC 8176) for each way of authenticating. */
const METHODS: Readonly<Record<string, string>> = {
  password: "pwd",
  pin: "pin",
  totp: "otp",
  email: "otp",
  backup_code: "otp",
  sms: "sms",
  passkey: "pop",
};

/**
 * Returns when the user last authenticated. An SSO provider may have reused an old session of its own, and then its
 * earlier time counts. A difference of up to a minute is ignored as clock skew.
 */
export function lastAuthenticated({ authenticatedAt, proofs }: Session): number {
  const here = authenticatedAt.getTime();
  return proofs.sso !== undefined && proofs.sso < here - MINUTE ? proofs.sso : here;
}

/**
 * Returns the session's login time and methods. oidc-provider uses the system clock rather than the platform's, so the
 * time is shifted to give the same age on that clock.
 */
export function loginOf({ now }: Call, session: Session): { ts: number; amr: string[] } {
  const { proofs, provider } = session;
  const methods = [provider, ...Object.keys(proofs)].flatMap((name) => METHODS[name] ?? []);
  const several = SECOND_FACTORS.some((kind) => proofs[kind] !== undefined);
  return {
    ts: Math.floor((Date.now() - (now.getTime() - lastAuthenticated(session))) / SECOND),
    amr: [...new Set(methods), ...(several ? ["mfa"] : [])],
  };
}
