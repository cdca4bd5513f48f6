import { AuthorizationAnswer } from "../../src/gen/postern/identity/v1/oauth_service_pb.ts";
import { latestCheckpoints } from "../../src/server/compliance/audit-chain/checkpoints.ts";
import { extendChains } from "../../src/server/compliance/audit-chain/extend.ts";
import { runAsSystem } from "../../src/server/platform/call.ts";
import { publicJwkOf } from "../../src/server/platform/keys/audit-key.ts";
import { bearer, connectTo } from "../support/api.ts";
import { createAuthenticator, enrollTotp } from "../support/factors.ts";
import { newClient, newVisitor } from "../support/oauth.ts";

/** Uses a server with the demo data as people would, and returns all that they would then hold. */
export async function fill({ platform }, password) {
  const { publicUrl } = platform.settings;
  const api = connectTo(publicUrl);
  async function signIn(login) {
    const { tokens, session } = await api.signIn({ login, password });
    return { ...connectTo(publicUrl, bearer(tokens.accessToken)), tokens, userId: session.userId };
  }
  const owner = await signIn("owner@acme.example");
  const analyst = await signIn("analyst@acme.example");
  const signedOut = await signIn("analyst@acme.example");
  await signedOut.signOut({});
  const { secret: apiKey } = await analyst.createApiKey({ name: "k", scopes: ["artifact:read"] });

  const manager = await signIn("manager@acme.example");
  const totp = await enrollTotp({ clock: { now: () => platform.clock().getTime() } }, manager);
  const { codes: backupCodes } = await manager.createBackupCodes({});

  const floater = await signIn("floater@acme.example");
  const key = createAuthenticator(publicUrl);
  const { options } = await floater.startPasskeyEnrollment({});
  await floater.confirmPasskeyEnrollment({ response: key.create(options) });
  const { challenge } = await api.startPasskeySignIn({});

  const teacher = await signIn("teacher@greenwood.example");
  const { class: made } = await teacher.createClass({ name: "Red", yearLevel: 3 });
  const { pupil } = await teacher.addPupil({ classId: made.id, name: "Amy Example" });
  const { pins } = await teacher.revealPins({ pupils: { pupilIds: [pupil.id] } });

  const postern = { server: { apiUrl: publicUrl } };
  const client = await newClient(postern, owner, { redirectUris: [`${publicUrl}/done`] });
  const browser = newVisitor(postern);
  const credentials = { login: "analyst@acme.example", password };
  await browser.signIn(credentials);
  const { url, redeem } = await client.request({
    scope: "openid offline_access artifact:read",
    prompt: "consent",
  });
  const granted = await redeem((await browser.go(url, AuthorizationAnswer.ALLOW)).back);

  let cookie = "";
  const onHeader = (headers) => {
    [cookie] = headers.getSetCookie().at(-1).split(";");
  };
  const inBrowser = connectTo(publicUrl, { origin: publicUrl });
  await inBrowser.signIn({ ...credentials, useCookie: true }, { onHeader });

  // No org changes after this, so nothing is ever sent to that address.
  const { application, secret } = await owner.createApplication({
    name: "Reading app",
    url: `${publicUrl}/hooks`,
    eventTypes: ["org.updated"],
  });
  await api.forgotPassword({ login: "owner@globex.example" });

  return {
    analystId: analyst.userId,
    ownerToken: owner.tokens.accessToken,
    accessToken: analyst.tokens.accessToken,
    refreshToken: analyst.tokens.refreshToken,
    signedOutToken: signedOut.tokens.accessToken,
    cookie,
    apiKey,
    totpSecret: totp.secret,
    backupCodes,
    passkey: {
      userId: floater.userId,
      challengeId: challenge.id,
      response: key.get(challenge, { counter: 1 }),
    },
    pupil: { id: pupil.id, username: pins[0].username, pin: pins[0].pin },
    oauth: {
      clientId: client.clientId,
      secret: client.secret,
      tokenPath: new URL(client.config.serverMetadata().token_endpoint).pathname,
      accessToken: granted.access_token,
      refreshToken: granted.refresh_token,
      idToken: granted.id_token,
    },
    webhook: { applicationId: application.id, secret },
    audit: await runAsSystem(platform, "operator", async (call) => {
      await extendChains(call);
      return {
        checkpoints: await latestCheckpoints(call),
        publicKey: publicJwkOf(await call.platform.auditKey()),
      };
    }),
  };
}
