import { globSync, readFileSync } from "node:fs";
import { v7 as newId } from "uuid";
import { expect, test } from "vitest";
import { freePort } from "../../src/cli/dev/ports.ts";
import { ChildBasis } from "../../src/gen/postern/compliance/v1/consent_service_pb.ts";
import { BINDINGS } from "../../src/server/api/services.ts";
import { outcome } from "../support/api.ts";
import { usePostern } from "../support/postern.ts";
import { newGuardian, newSchool } from "../support/school.ts";
import { browsing, linkIdentity } from "../support/sso.ts";
import { CLIENT, startOidcProvider } from "../support/vendors/oidc-provider.ts";

const publicUrl = `http://localhost:${await freePort()}`;
const postern = await usePostern({ publicUrl, allowPrivateAddresses: ["127.0.0.1"] });
const provider = await startOidcProvider(postern);

const rows = readFileSync("docs/reference/api.md", "utf8").matchAll(
  /^\| \[(\w+)\]\(\S+\) \| .* \| (.*) \|$/gm,
);
const CREDENTIALS = new Map([...rows].map(([, rpc, kinds]) => [rpc, kinds.split(", ")]));
const FOR_USERS = BINDINGS.map(({ method }) => method).filter(
  ({ name }) => !/^none$|operator token$/.test(CREDENTIALS.get(name)[0]),
);

const { head, blue } = await newSchool(postern, "oak");
const { tenantId } = head;
const staff = await postern.newStaff();
const robot = await head.createServiceAccount({ login: "robot", displayName: "x", role: "viewer" });
const key = { name: "k", scopes: ["artifact:read"], serviceAccountId: robot.user.id };
const newKey = async () => postern.as((await head.createApiKey(key)).secret);

const pupil = await blue.newPupil("Ann");
const parent = await newGuardian(postern, blue, pupil);
await head.setChildBasis({ basis: ChildBasis.PARENTAL_CONSENT });
await parent.requestParentalConsent(pupil);
await postern.api.confirmParentalConsent({ token: await postern.tokenFor(parent.login) });

const oidc = { issuer: provider.issuer, ...CLIENT };
const connectionId = (await head.createSsoConnection({ name: "Staff", oidc })).connection.id;
await linkIdentity(postern, provider, head.credentials, connectionId, { sub: "head" });

const opened = async (call) => postern.as((await call).tokens.accessToken);
const reason = "Checking the reference";
const member = await postern.newManagedUser(head, "viewer");

/** With no user named, these two are about the caller's whole account, which a confined session cannot reach. */
const REQUESTS = { RequestExport: { subjectId: newId() }, RequestErasure: { subjectId: newId() } };

/** For each kind of credential, a function that makes a new one. */
const KINDS = {
  session: () => postern.newUser(),
  async "confined session"() {
    const { newBrowser, roundTrip } = browsing(postern, provider);
    const browser = newBrowser();
    await roundTrip(browser, await browser.startSsoSignIn({ connectionId }), { sub: "head" });
    return browser;
  },
  "API key": newKey,
  "service token": async () =>
    postern.as((await (await newKey()).issueServiceToken({})).accessToken),
  impersonation: () =>
    opened(staff.startImpersonation({ tenantId, userId: member.userId, reason })),
  "staff visit": () => opened(staff.startImpersonation({ tenantId, reason })),
  async "acting parent"() {
    const { login, password } = parent.credentials;
    return opened((await postern.signIn(login, { password })).startActingForChild(pupil));
  },
};

test.each(Object.keys(KINDS))(
  "exactly the RPCs that list the credential %j accept it",
  async (kind) => {
    let caller = await KINDS[kind]();
    const accepting = [];
    for (const { name, localName } of FOR_USERS) {
      let answer = await outcome(caller[localName](REQUESTS[name] ?? {}));
      // An earlier call, such as SignOut, has ended the session.
      if (["SESSION_ENDED", "CREDENTIAL_MISSING", "USER_INACTIVE"].includes(answer)) {
        caller = await KINDS[kind]();
        answer = await outcome(caller[localName](REQUESTS[name] ?? {}));
      }
      if (!["CREDENTIAL_NOT_ACCEPTED", "SESSION_CONFINED"].includes(answer)) accepting.push(name);
    }
    const listed = FOR_USERS.filter(({ name }) => CREDENTIALS.get(name).includes(kind));
    expect(accepting).toEqual(listed.map(({ name }) => name));
    expect(accepting.length).toBeGreaterThan(0);
  },
);

test("the reference shows every field of each RPC's request and reply", () => {
  const sections = globSync("docs/reference/rpcs/**/*.md").flatMap((page) =>
    readFileSync(page, "utf8").split("\n### "),
  );
  for (const { method } of BINDINGS) {
    const section = sections.find((text) => text.startsWith(`${method.name}\n`));
    const shown = [...section.matchAll(/^\| `(\w+)` \|/gm)].map(([, field]) => field);
    const fields = [...method.input.fields, ...method.output.fields].map(({ name }) => name);
    expect(shown, method.name).toEqual(fields);
  }
});
