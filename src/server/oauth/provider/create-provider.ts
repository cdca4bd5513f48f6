import { createPrivateKey } from "node:crypto";
import { text } from "node:stream/consumers";
import { decodeJwt, decodeProtectedHeader } from "jose";
import { type JWK, type KoaContextWithOIDC, Provider } from "oidc-provider";
import { ACCESS_TOKEN } from "../../../access/access-token.ts";
import { Revokes } from "../../../gen/postern/api/v1/options_pb.ts";
import { runCall } from "../../platform/call.ts";
import { queryAcrossTenants } from "../../platform/db/pools.ts";
import { describeFailure } from "../../platform/failures.ts";
import { metadataOfRequest } from "../../platform/http/request-metadata.ts";
import { unseal } from "../../platform/keys/sealing.ts";
import type { Platform } from "../../platform/platform.ts";
import { signOut } from "../../session/sign-out.ts";
import { configuration, ROUTES } from "./configuration.ts";
import { patchProvider } from "./patches.ts";
import { requestContext, requestContexts } from "./request-context.ts";

/** The one that signs comes first. The others verify the hints that clients send back. */
const KEYS = `
select id, sealed_private_key as sealed from signing_keys
order by case when signs_from <= :now then signs_from end desc nulls last, signs_from, id desc`;

async function endSessionIfAsked({ oidc }: KoaContextWithOIDC): Promise<void> {
  const { call, visitor } = requestContext();
  if (
    oidc?.route !== "end_session_confirm" ||
    !(oidc.session as { destroyed?: boolean } | undefined)?.destroyed
  )
    return;
  if (visitor) await signOut({ ...call, caller: visitor.caller });
}

type Request = Parameters<Parameters<Provider["use"]>[0]>[0];

/** What fits in an address. */
const MAX_FORM_BYTES = 8000;

/** A form that another site posts comes without our cookie, and the GET that it is turned into has it. */
async function repeatAsGet(context: Request): Promise<void> {
  if (!(context.request.length <= MAX_FORM_BYTES)) context.throw(413);
  context.status = 303;
  context.redirect(`${context.path}?${new URLSearchParams(await text(context.req))}`);
}

/** An ID token can outlive its key. The user is asked before any sign-out, so its client's id is enough. */
function dropOutdatedHint(context: Request, keys: readonly { id: string }[]): void {
  const { id_token_hint: hint, ...rest } = context.query;
  try {
    if (keys.some(({ id }) => id === decodeProtectedHeader(String(hint)).kid)) return;
    context.query = { client_id: decodeJwt(String(hint)).aud, ...rest };
  } catch {
    // There is no hint, or the provider will say what is wrong with it.
  }
}

async function createProvider(
  platform: Platform,
  keys: readonly { id: string; sealed: string }[],
): Promise<Provider> {
  const { settings, log } = platform;
  const jwks: JWK[] = [];
  for (const { id, sealed } of keys) {
    const key = createPrivateKey(await unseal(settings.masterKey, `signing key ${id}`, sealed));
    jwks.push({
      ...key.export({ format: "jwk" }),
      kid: id,
      alg: ACCESS_TOKEN.algorithm,
      use: "sig",
    });
  }
  const provider = new Provider(settings.publicUrl, {
    ...configuration(platform),
    jwks: { keys: jwks },
  });
  provider.proxy = true;
  provider.silent = true;
  patchProvider(provider, platform);
  provider.on("server_error", (_context, error) =>
    log.error({ failure: describeFailure(error) }, "the OAuth provider failed"),
  );
  provider.use(async (context, next) => {
    if (
      context.method === "POST" &&
      [ROUTES.authorization, ROUTES.end_session].includes(context.path)
    )
      return repeatAsGet(context);
    if (context.path === ROUTES.end_session) dropOutdatedHint(context, keys);
    const revokes = [ROUTES.revocation, `${ROUTES.end_session}/confirm`].includes(context.path)
      ? Revokes.ALWAYS
      : Revokes.UNSPECIFIED;
    // Koa answers only after this, so a revocation has reached every sidecar by then.
    await runCall(platform, metadataOfRequest(platform, context.req), revokes, (call) =>
      requestContexts.run({ call, clients: new Map() }, async () => {
        await next();
        await endSessionIfAsked(context as KoaContextWithOIDC);
        for (const cookie of call.effects.cookies) context.append("set-cookie", cookie);
      }),
    );
  });
  return provider;
}

/** Gives the provider for the present signing keys. It takes them only when it is made, so each change makes a new one. */
export function providersOf(platform: Platform): () => Promise<ReturnType<Provider["callback"]>> {
  let made: { keyIds: string; listener: Promise<ReturnType<Provider["callback"]>> } | undefined;
  return async () => {
    const keys = await queryAcrossTenants<{ id: string; sealed: string }>(
      { platform },
      "installation",
      KEYS,
      { now: platform.clock() },
    );
    const keyIds = keys.map(({ id }) => id).join();
    if (made?.keyIds !== keyIds)
      made = {
        keyIds,
        listener: createProvider(platform, keys).then((provider) => provider.callback()),
      };
    return made.listener;
  };
}
