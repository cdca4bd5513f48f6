import Provider from "oidc-provider";
import * as openid from "openid-client";
import { describe, expect, test, vi } from "vitest";
import { AuthorizationAnswer } from "../../../src/gen/postern/identity/v1/oauth_service_pb.ts";
import { HOUR, MINUTE } from "../../../src/server/platform/settings.ts";
import { duration } from "../../support/api.ts";
import { AUDIENCE, newClient, newVisitor } from "../../support/oauth.ts";
import { usePostern } from "../../support/postern.ts";
import { SECRETS } from "../../support/secrets.ts";

const postern = await usePostern();
const signInOwner = () => postern.signIn("owner@acme.example");
const owner = await signInOwner();
const app = await newClient(postern, owner);
const foreign = await newClient(postern, await postern.signIn("owner@globex.example"));
const open = await newClient(postern, owner, { public: true });

const basic = ({ clientId, secret }) => ({
  authorization: `Basic ${btoa(`${clientId}:${secret}`)}`,
});

async function post(path, headers, form) {
  const used = vi.spyOn(Provider.prototype, "createContext");
  const body = new URLSearchParams(form);
  const response = await fetch(postern.server.apiUrl + path, { method: "POST", headers, body });
  const byLibrary = used.mock.calls.length > 0;
  vi.restoreAllMocks();
  const named = ["content-type", "cache-control", "vary", "www-authenticate"];
  const reply = {
    status: response.status,
    headers: named.map((name) => response.headers.get(name)),
    body: await response.json(),
  };
  return { reply, byLibrary };
}

/** Asks twice, expects the same reply, and says who gave the first. A query string sends the second request to the library. */
async function introspect(headers, form) {
  const first = await post("/oauth/introspect", headers, form);
  const second = await post("/oauth/introspect?library", headers, form);
  expect(second).toEqual({ reply: first.reply, byLibrary: true });
  const { active, error } = first.reply.body;
  return `${error ?? (active ? "active" : "inactive")}${first.byLibrary ? "" : ", quickly"}`;
}

async function grantOf(client, scope = "openid offline_access artifact:read") {
  const browser = newVisitor(postern);
  await browser.signIn({ login: "analyst@acme.example", password: SECRETS.demoPassword });
  const { url, redeem } = await client.request({ scope, prompt: "consent" });
  return { browser, ...(await redeem((await browser.go(url, AuthorizationAnswer.ALLOW)).back)) };
}

const granted = await grantOf(app);
const token = granted.access_token;

describe("the quick answer equals the library's", () => {
  test.each([
    ["Basic", basic(app), { token }],
    ["a hint", basic(app), { token, token_type_hint: "refresh_token" }],
    ["a secret in the form", {}, { token, client_id: app.clientId, client_secret: app.secret }],
  ])("for a user's token, asked with %s", async (_, headers, form) => {
    expect(await introspect(headers, form)).toBe("active, quickly");
  });

  test("for another client's token in the same tenant, until its service account is suspended", async () => {
    const account = { login: "robot", displayName: "Robot", role: "viewer" };
    const { user } = await owner.createServiceAccount(account);
    const robot = await newClient(postern, owner, { serviceAccountId: user.id });
    const grant = await openid.clientCredentialsGrant(robot.config, { resource: AUDIENCE });
    const form = { token: grant.access_token };
    expect(await introspect(basic(app), form)).toBe("active, quickly");
    await owner.suspendUser({ userId: user.id, reason: "Retired" });
    expect(await introspect(basic(app), form)).toBe("inactive");
  });
});

describe("the library answers", () => {
  const secretInForm = { client_id: app.clientId, client_secret: app.secret };
  test.each([
    ["a wrong secret", basic({ ...app, secret: foreign.secret }), { token }, "invalid_client"],
    ["no secret", {}, { token, client_id: app.clientId }, "invalid_client"],
    ["two ways to authenticate", basic(app), { token, ...secretInForm }, "invalid_request"],
    ["a public client with a secret", basic({ ...open, secret: "x" }), { token }, "invalid_client"],
    ["another tenant's client", basic(foreign), { token }, "inactive"],
    ["an invented token", basic(app), { token: `${token}x` }, "inactive"],
    ["a refresh token", basic(app), { token: granted.refresh_token }, "active"],
    ["two tokens", basic(app), `token=${token}&token=${token}`, "invalid_request"],
  ])("%s", async (_, headers, form, expected) => {
    expect(await introspect(headers, form)).toBe(expected);
  });

  test("a revoked token", async () => {
    const { access_token } = await grantOf(app);
    await openid.tokenRevocation(app.config, access_token);
    expect(await introspect(basic(app), { token: access_token })).toBe("inactive");
  });

  test("a client of a suspended tenant", async () => {
    const fresh = { token: (await grantOf(app)).access_token };
    const staff = await postern.newStaff();
    await staff.suspendTenant({ tenantId: postern.orgs.acme });
    expect(await introspect(basic(app), fresh)).toBe("invalid_client");
    await staff.reinstateTenant({ tenantId: postern.orgs.acme });
  });

  test("an old secret once its overlap is over, and an expired token", async () => {
    const rotation = { clientId: app.clientId, overlap: duration(5 * MINUTE) };
    const { secret } = await (await signInOwner()).rotateClientSecret(rotation);
    const fresh = { token: (await grantOf(app)).access_token };
    expect(await introspect(basic(app), fresh)).toBe("active, quickly");
    postern.clock.advance(5 * MINUTE);
    expect(await introspect(basic(app), fresh)).toBe("invalid_client");
    expect(await introspect(basic({ ...app, secret }), fresh)).toBe("active, quickly");
    postern.clock.advance(HOUR);
    expect(await introspect(basic({ ...app, secret }), fresh)).toBe("inactive");
  });
});
