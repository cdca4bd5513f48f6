import { timingSafeEqual } from "node:crypto";
import type Provider from "oidc-provider";
import type { KoaContextWithOIDC } from "oidc-provider";
import {
  hashToken,
  newSecretCredential,
  OAUTH_TOKEN_PREFIX,
} from "../../../access/secret-credential.ts";
import { newId } from "../../platform/ids.ts";
import type { Environment } from "../../platform/platform.ts";
import { loadState } from "../states.ts";
import { findBrowserSession, loginOf, requestContext } from "./request-context.ts";
/**
 * Replaces the methods of oidc-provider for which it offers no setting. patches.test.ts fails when a new
 * version of the library changes one of these methods, or calls one from somewhere else.
 */
export function patchProvider(provider: Provider, { secrets }: Environment): void {
  Object.assign(provider.Client.prototype, {
    compareClientSecret(this: { clientSecret: string }, given: string): boolean {
      const hash = Buffer.from(hashToken(given));
      return this.clientSecret
        .split(" ")
        .some((known) => timingSafeEqual(Buffer.from(known), hash));
    },
    redirectUriAllowed(this: { redirectUris: string[] }, uri: string): boolean {
      return this.redirectUris.includes(uri);
    },
  });

  // oidc-provider cannot revoke or introspect a JWT, so access tokens are opaque. They carry a MAC, which lets a
  // sidecar reject a forged token without asking the server.
  for (const { prototype } of [provider.AccessToken, provider.ClientCredentials]) {
    const generateOwn: () => string = Reflect.get(prototype, "generateTokenId");
    Object.assign(prototype, {
      generateTokenId(this: { clientId: string }): string {
        // The original method is still called, because it also sets the token's format.
        generateOwn.call(this);
        const tenantId = requestContext().clients.get(this.clientId)?.tenantId;
        return newSecretCredential(secrets.tokenMacKey, OAUTH_TOKEN_PREFIX, {
          id: newId(),
          tenantId,
        });
      },
    });
  }

  // oidc-provider's session is rebuilt from the Postern session on each request, so it cannot outlive a sign-out.
  Object.assign(provider.Session, {
    async get({ oidc, cookies }: KoaContextWithOIDC): Promise<object> {
      const current = requestContext();
      current.browserSession = await findBrowserSession(
        current.call,
        oidc.route.startsWith("end_session"),
      );
      const { call, browserSession } = current;
      const jti = cookies.get(provider.cookieName("session"), { signed: true });
      const { state } =
        (await loadState<{ state: object }>(
          call,
          "Session",
          browserSession?.session.id ?? `anonymous ${jti}`,
        )) ?? {};
      const login = browserSession && loginOf(call, browserSession.session);
      const known = browserSession && {
        uid: browserSession.session.id,
        accountId: browserSession.caller.userId,
        loginTs: login?.ts,
        amr: login?.amr,
      };
      const session = Reflect.construct(provider.Session, [
        { jti, ...known, ...(oidc.route === "end_session_confirm" && { state }) },
      ]);
      oidc.entity("Session", session);
      return session;
    },
  });
}
