import { randomBytes } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { freePort } from "../../src/cli/dev/ports.ts";
import { mask } from "../support/api.ts";
import { describeInBrowser, useBrowser } from "../support/browser.ts";
import { PASSWORD, usePostern } from "../support/postern.ts";
import { startKeycloak } from "../support/vendors/keycloak.ts";

// To a browser, localhost and 127.0.0.1 are two sites, as Postern and a provider really are.
const publicUrl = `http://localhost:${await freePort()}`;
const postern = await usePostern({ publicUrl, allowPrivateAddresses: ["127.0.0.1"] });
const clientSecret = randomBytes(16).toString("hex");

const person = (username, firstName) => ({
  username,
  firstName,
  lastName: "Ökoro",
  email: `${username}@acme.example`,
  emailVerified: true,
  enabled: true,
  groups: ["/Sales"],
  credentials: [{ type: "password", value: PASSWORD }],
});
const REALM = {
  realm: "acme",
  groups: [{ name: "Sales" }],
  users: [person("ada", "Ada"), person("bo", "Bo")],
};

const mapper = (protocol, protocolMapper, name, config) => ({
  protocol,
  protocolMapper,
  name,
  config,
});
const samlProperty = (name) =>
  mapper("saml", "saml-user-property-mapper", name, {
    "user.attribute": name,
    "attribute.name": name,
  });

describeInBrowser("a real Keycloak", () => {
  const { open } = useBrowser(postern);
  let keycloak: Awaited<ReturnType<typeof startKeycloak>>;
  let issuer = "";
  beforeAll(async () => {
    keycloak = await startKeycloak();
    issuer = await keycloak.importRealm(REALM);
  });
  afterAll(() => keycloak?.stop());

  /** Keycloak keeps real time, which the server's clock follows only when it is moved. */
  const catchUp = () => postern.clock.advance(Date.now() - postern.clock.now());

  async function connect(request) {
    catchUp();
    const owner = await postern.signIn("owner@acme.example");
    const groupMappings = [{ group: "Sales", orgId: postern.orgs.denver, role: "admin" }];
    return { owner, ...(await owner.createSsoConnection({ ...request, groupMappings })) };
  }

  async function signInThrough({ name }, username) {
    const user = await open("/sign-in?tenant=acme");
    await user.page.getByRole("button", { name }).click();
    await user.page.waitForURL(`${issuer}/**`);
    expect(await user.page.locator("body").innerText()).toContain("Sign in to your account");
    await user.page.locator("#username").fill(username);
    await user.page.locator("#password").fill(PASSWORD);
    catchUp();
    await user.page.locator("#kc-login").click();
    return user;
  }

  /** Waits to be let in, and returns what the browser's session stands for. */
  async function admitted({ page }) {
    await page.getByRole("navigation", { name: "Sections" }).waitFor();
    const { user, session } = await page.evaluate(async () => {
      const init = { method: "POST", headers: { "content-type": "application/json" }, body: "{}" };
      return (await fetch("/postern.session.v1.SessionService/GetCurrentSession", init)).json();
    });
    const roles = await postern.sql("select org_id, role from memberships where user_id = $1", [
      user.id,
    ]);
    return { ...user, provider: session.provider, roles };
  }
  const denverAdmin = [{ org_id: postern.orgs.denver, role: "admin" }];

  test("signs someone in over OpenID Connect, with their group as a role", async () => {
    const oidc = { issuer, clientId: "postern", clientSecret };
    const { connection } = await connect({ name: "Keycloak by OIDC", oidc });
    await keycloak.admin("POST /realms/acme/clients", {
      clientId: "postern",
      secret: clientSecret,
      redirectUris: [connection.returnUrl],
      attributes: { "pkce.code.challenge.method": "S256" },
      protocolMappers: [
        mapper("openid-connect", "oidc-group-membership-mapper", "groups", {
          "claim.name": "groups",
          "full.path": "false",
          "id.token.claim": "true",
        }),
      ],
    });
    expect(await admitted(await signInThrough(connection, "ada"))).toMatchObject({
      provider: "oidc",
      email: "ada@acme.example",
      displayName: "Ada Ökoro",
      roles: denverAdmin,
    });
  });

  test("signs someone in over SAML, with their group as a role, before and after a new key", async () => {
    const saml = { metadataUrl: `${issuer}/protocol/saml/descriptor` };
    const { owner, connection } = await connect({ name: "Keycloak by SAML", saml });
    const ours = await (await fetch(connection.ourMetadataUrl)).text();
    const client = await keycloak.admin("POST /realms/acme/client-description-converter", ours);
    await keycloak.admin("POST /realms/acme/clients", {
      ...client,
      attributes: { ...client.attributes, "saml.client.signature": "false" },
      protocolMappers: [
        ...["email", "firstName", "lastName"].map(samlProperty),
        mapper("saml", "saml-group-membership-mapper", "groups", {
          "attribute.name": "member",
          "full.path": "false",
          single: "false",
        }),
      ],
    });
    const bo = await admitted(await signInThrough(connection, "bo"));
    expect(bo).toMatchObject({
      provider: "saml",
      email: "bo@acme.example",
      displayName: "Bo Ökoro",
      roles: denverAdmin,
    });

    await keycloak.admin("POST /realms/acme/components", {
      name: "next",
      providerId: "rsa-generated",
      providerType: "org.keycloak.keys.KeyProvider",
      config: { priority: ["1000"] },
    });
    await (await signInThrough(connection, "bo")).sees(
      "The provider's answer could not be accepted",
    );
    const updated = await owner.updateSsoConnection({
      connectionId: connection.id,
      saml,
      ...mask("saml"),
    });
    expect(updated.connection.certificateCount).toBe(2);
    expect((await admitted(await signInThrough(connection, "bo"))).id).toBe(bo.id);
  });
});
