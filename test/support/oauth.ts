import * as openid from "openid-client";
import { connectTo } from "./api.ts";

export const AUDIENCE = "urn:postern:demo";

/** A client of the owner's tenant, and openid-client set up as it. */
export async function newClient(postern, owner, { public: isPublic = false, ...settings } = {}) {
  const redirectUri = settings.redirectUris?.[0] ?? `${postern.mailbox.url}/done`;
  const { client, secret } = await owner.createClient({
    public: isPublic,
    settings: {
      name: "Reports",
      redirectUris: [redirectUri],
      scopes: ["artifact:read", "artifact:write"],
      audiences: [AUDIENCE],
      ...settings,
    },
  });
  const configure = (withSecret) =>
    openid.discovery(
      new URL(postern.server.apiUrl),
      client.id,
      undefined,
      isPublic ? openid.None() : openid.ClientSecretBasic(withSecret),
      { execute: [openid.allowInsecureRequests, openid.enableNonRepudiationChecks] },
    );
  const config = await configure(secret);

  async function request(parameters = {}) {
    const checks = {
      pkceCodeVerifier: openid.randomPKCECodeVerifier(),
      expectedState: openid.randomState(),
      expectedNonce: openid.randomNonce(),
    };
    const url = openid.buildAuthorizationUrl(config, {
      redirect_uri: redirectUri,
      scope: "openid artifact:read",
      state: checks.expectedState,
      nonce: checks.expectedNonce,
      code_challenge: await openid.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: "S256",
      ...parameters,
    });
    return {
      url,
      redeem: (back, more = {}) =>
        openid.authorizationCodeGrant(config, new URL(back), { ...checks, ...more }),
    };
  }
  return { clientId: client.id, secret, config, configure, request };
}

/** Follows Postern's redirects with a jar of cookies, and answers the consent page's questions by RPC. */
export function newVisitor(postern) {
  const { apiUrl } = postern.server;
  const jar = new Map();
  const cookie = () =>
    [...jar]
      .filter(([, value]) => value)
      .map((pair) => pair.join("="))
      .join("; ");
  const keep = (headers) => {
    for (const line of headers.getSetCookie()) jar.set(...line.split(";")[0].split("="));
  };
  const api = () => connectTo(apiUrl, { origin: apiUrl, cookie: cookie() });
  async function get(url, init = {}) {
    const response = await fetch(new URL(url, apiUrl), {
      redirect: "manual",
      headers: { cookie: cookie() },
      ...init,
    });
    keep(response.headers);
    return response;
  }
  return {
    api,
    get,
    signIn: (request, method = "signIn") =>
      api()[method]({ ...request, useCookie: true }, { onHeader: keep }),
    /** Where the browser ends up, or what the page would ask for. */
    async go(url, answer = 0) {
      const response = await get(url);
      const to = response.headers.get("location");
      if (to === null) return { status: response.status };
      if (!to.startsWith("/authorize/")) return { back: to };
      const request = to.split("/")[2];
      const { need, continueUrl } = await api().answerAuthorizationRequest({ request, answer });
      return continueUrl ? this.go(continueUrl) : { need, request };
    },
  };
}

export const oauthError = (call) =>
  call.then(
    () => "OK",
    (error) => error.error ?? error.cause?.[0]?.parameters?.error ?? error.status ?? error,
  );
