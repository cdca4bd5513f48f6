import { hash, randomUUID } from "node:crypto";
import http from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { listen } from "../../../src/net/listen.ts";

export const CLIENT = { clientId: "postern-at-provider", clientSecret: "s3cret of the client" };

/** An OpenID provider on loopback. It signs in `provider.person`, whose claims replace the right ones. */
export async function startOidcProvider({ clock, onStop }) {
  const { publicKey, privateKey } = await generateKeyPair("RS256");
  const keys = [await exportJWK(publicKey)];
  const codes = new Map();
  const provider = { issuer: "", person: {}, asked: {}, signingKey: privateKey, document: {} };

  async function exchange(form) {
    const { asked, person } = codes.get(form.get("code")) ?? {};
    codes.delete(form.get("code"));
    if (form.get("client_secret") !== CLIENT.clientSecret)
      return [401, { error: "invalid_client" }];
    const challenge = hash("sha256", form.get("code_verifier") ?? "", "base64url");
    if (asked?.code_challenge !== challenge || asked.redirect_uri !== form.get("redirect_uri"))
      return [400, { error: "invalid_grant" }];
    const iat = Math.floor(clock.now() / 1000);
    const claims = {
      iss: provider.issuer,
      aud: CLIENT.clientId,
      nonce: asked.nonce,
      iat,
      exp: iat + 300,
      auth_time: iat,
      ...person,
    };
    const id_token = await new SignJWT(claims)
      .setProtectedHeader({ alg: "RS256" })
      .sign(provider.signingKey);
    return [200, { id_token, access_token: randomUUID(), token_type: "Bearer" }];
  }

  const server = http.createServer(async (request, response) => {
    const { pathname, searchParams, origin } = new URL(request.url, provider.issuer);
    const send = (status, body) =>
      response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
    if (pathname === "/keys") return send(200, { keys });
    if (pathname === "/token")
      return send(
        ...(await exchange(new URLSearchParams(Buffer.concat(await request.toArray()).toString()))),
      );
    if (pathname === "/authorize") {
      const asked = Object.fromEntries(searchParams);
      const code = randomUUID();
      provider.asked = asked;
      codes.set(code, { asked, person: provider.person });
      return response
        .writeHead(302, {
          location: `${asked.redirect_uri}?${new URLSearchParams({ code, state: asked.state })}`,
        })
        .end();
    }
    return send(200, {
      issuer: origin + pathname.replace("/.well-known/openid-configuration", ""),
      authorization_endpoint: `${origin}/authorize`,
      token_endpoint: `${origin}/token`,
      jwks_uri: `${origin}/keys`,
      token_endpoint_auth_methods_supported: ["client_secret_post"],
      ...provider.document,
    });
  });
  const { url, close } = await listen(server, { host: "127.0.0.1", port: 0 });
  provider.issuer = url;
  onStop(close);
  return provider;
}
