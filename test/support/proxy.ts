import { exportJWK, generateKeyPair, SignJWT } from "jose";

export const PROXY = {
  proxyIssuer: "https://proxy.example.com",
  proxyAudience: "postern.example.com",
  proxyHeader: "X-Proxy-Assertion",
};

/** A key of the proxy's, which signs assertions as Pomerium, Google IAP and Cloudflare Access do. */
export async function newProxyKey(kid) {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  return {
    jwk: { ...(await exportJWK(publicKey)), kid, use: "sig", alg: "ES256" },
    sign: (claims) =>
      new SignJWT(claims).setProtectedHeader({ alg: "ES256", kid }).sign(privateKey),
  };
}
