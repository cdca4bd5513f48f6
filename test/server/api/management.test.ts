import { expect, test } from "vitest";
import { createManagementClient } from "../../../src/client/index.ts";
import { SubscriptionState, Tier } from "../../../src/gen/postern/org/v1/entitlement_service_pb.ts";
import { mask, outcome, refusal } from "../../support/api.ts";
import { POSTERN, run } from "../../support/cli.ts";
import { blocksOf } from "../../support/guides.ts";
import { usePostern } from "../../support/postern.ts";
import { SECRETS } from "../../support/secrets.ts";
import { useSidecar } from "../../support/sidecar.ts";
import { INVOICING, useVendor } from "../../support/vendor.ts";

const postern = await usePostern({ allowedOrigins: ["https://app.ledgerly.example"] });
const { apply, backEnd, accept, newCustomer } = useVendor(postern);
await apply(INVOICING);
const api = await backEnd(undefined, "Ledgerly");
const sidecar = await useSidecar(postern);

test("CreateTenant makes one customer and one invitation, however often and however concurrently it is repeated", async () => {
  const request = {
    slug: "initech",
    name: "Initech",
    externalId: "cus_1",
    ownerEmail: "Ines@Initech.example",
  };
  const replies = await Promise.all(Array.from({ length: 4 }, () => api.createTenant(request)));
  expect(replies.filter(({ created }) => created)).toHaveLength(1);
  expect(
    new Set(replies.map(({ tenant, ownerInvitationId }) => tenant.id + ownerInvitationId)).size,
  ).toBe(1);
  expect(
    postern.mailbox.messages.filter(({ to }) => to === "ines@initech.example").length,
  ).toBeLessThan(2);

  const owner = await accept("ines@initech.example");
  expect(await api.createTenant({ ...request, ownerEmail: "other@example.com" })).toMatchObject({
    created: false,
    ownerInvitationId: "",
  });
  expect((await owner.listUsers({})).users.map(({ login }) => login)).toEqual([
    "ines@initech.example",
  ]);
  expect((await api.getTenant({ externalId: "cus_1" })).tenant).toMatchObject({
    id: owner.tenantId,
    externalId: "cus_1",
  });
  expect((await api.listTenants({ query: "cus_1" })).tenants).toMatchObject([
    { externalId: "cus_1" },
  ]);
  expect((await owner.listMyTenants({})).tenants[0].externalId).toBe("");
  expect(await outcome(api.createTenant({ ...request, externalId: "cus_2" }))).toBe("SLUG_TAKEN");
  expect(await outcome(owner.createTenant({ ...request, slug: "mine" }))).toBe(
    "CREDENTIAL_NOT_ACCEPTED",
  );

  const { events, names } = await owner.listAuditEvents({ type: "tenant.created" });
  expect(names[events[0].actorId]).toBe("Ledgerly");
});

test("a repeat with another address corrects the invitation, and a refused call leaves no tenant", async () => {
  const request = { slug: "typo", name: "Typo", externalId: "cus_typo" };
  expect(
    await outcome(
      api.createTenant({
        ...request,
        ownerEmail: "a@example.com",
        returnUrl: "https://elsewhere.example",
      }),
    ),
  ).toBe("INVALID_REQUEST");
  expect((await api.createTenant({ ...request, ownerEmail: "wrong@example.com" })).created).toBe(
    true,
  );
  await api.createTenant({ ...request, ownerEmail: "right@example.com" });
  expect([
    await outcome(accept("wrong@example.com")),
    await outcome(accept("right@example.com")),
  ]).toEqual(["LINK_INVALID", "OK"]);
});

test("the back end finds users, assigns roles, asks what they may do, and ends their sessions", async () => {
  const [owner, stranger] = [await newCustomer(api), await newCustomer(api)];
  const customer = api.in(owner.slug);
  await customer.createInvitation({ email: "ana@example.com", role: "viewer" });
  const ana = await accept("ana@example.com");
  const { userId } = ana;

  const reader = (await backEnd(["users:read"])).in(owner.tenantId);
  expect((await reader.listUsers({ query: "ana" })).users).toMatchObject([{ id: userId }]);
  expect(
    Object.keys((await reader.batchGetUsers({ userIds: [userId, stranger.userId, userId] })).users),
  ).toEqual([userId]);

  await customer.assignRole({ orgId: owner.tenantId, userId, role: "approver" });
  expect((await customer.check({ userId, action: "invoice:approve" })).allowed).toBe(true);
  expect((await customer.listAllowedActions({ userId })).actions).toEqual([
    "artifact:read",
    "invoice:approve",
    "invoice:read",
  ]);
  expect((await customer.listAllowedActions({ userId: owner.userId })).actions).toEqual(
    expect.arrayContaining(["invoice:read", "sso:manage"]),
  );

  expect(await sidecar.outcome("GET /me", ana.token)).toBe("OK");
  await customer.revokeUserSessions({ userId });
  expect(await sidecar.outcome("GET /me", ana.token)).toBe("SESSION_ENDED");
  expect(await outcome(customer.removeUser({ userId: owner.userId }))).toBe("LAST_OWNER");
  const { entries, names } = await owner.listAccessLog({});
  expect(
    entries
      .filter(({ actorId }) => names[actorId] === "Back end")
      .map(({ operation }) => operation),
  ).toEqual(["BatchGetUsers", "ListUsers"]);
});

test("the token gets no password, cannot take an account over, and passes no sidecar", async () => {
  const owner = await newCustomer(api);
  const customer = api.in(owner.slug);
  const account = { login: "bo", displayName: "Bo", role: "viewer", email: "bo@example.com" };
  expect(await outcome(customer.createUser(account))).toBe("INVALID_REQUEST");
  const { id: userId } = (await customer.createUser({ ...account, sendLink: true })).user;
  expect([
    await outcome(customer.updateUser({ userId, displayName: "Bo B", ...mask("display_name") })),
    await outcome(customer.updateUser({ userId, email: "me@example.com", ...mask("email") })),
    await outcome(customer.resetUserPassword({ userId })),
    await sidecar.outcome("GET /me", api.token),
  ]).toEqual(["OK", "CREDENTIAL_NOT_ACCEPTED", "CREDENTIAL_NOT_ACCEPTED", "TOKEN_INVALID"]);
});

test("users:write sets external ids, but not those by which imports give roles", async () => {
  const { userId, slug } = await newCustomer(api);
  const writer = (await backEnd(["users:write"])).in(slug);
  const set = (by, source) =>
    outcome(by.setUserExternalIds({ userId, externalIds: [{ source, value: "1" }] }));
  expect([
    await set(writer, "crm"),
    await set(writer, "oneroster"),
    await set(api.in(slug), "oneroster"),
  ]).toEqual(["OK", "SCOPE_MISSING", "OK"]);
});

test("a missing, empty or unknown Postern-Tenant header is refused, and the refusal names the header", async () => {
  const refusals = await Promise.all(
    [
      api.listUsers({}),
      api.in("").listUsers({}),
      api.in("nobody").listUsers({}),
      api.in("").listTenants({}),
      api.in("acme").listTenants({}),
    ].map(refusal),
  );
  expect(refusals.map(({ reason }) => reason)).toEqual([
    "TENANT_REQUIRED",
    "NOT_FOUND",
    "NOT_FOUND",
    "NOT_FOUND",
    "PERMISSION_DENIED",
  ]);
  for (const { message } of refusals) expect(message).toContain("Postern-Tenant");
});

test("the back end sets a subscription, in the named tenant or in any", async () => {
  const request = {
    holder: { tenantId: postern.orgs.acme },
    state: SubscriptionState.ACTIVE,
    tier: Tier.ENTERPRISE,
  };
  expect([
    await outcome(api.in("globex").setSubscription(request)),
    await outcome(api.setSubscription(request)),
  ]).toEqual(["NOT_FOUND", "OK"]);
  expect((await api.in("acme").getTenantSubscription({})).subscription).toMatchObject({
    tier: Tier.ENTERPRISE,
    tierName: "enterprise",
  });
});

test("the commands issue, list and revoke a token, and a revoked token's invitations go with it", async () => {
  const env = { DATABASE_URL: postern.databaseUrl, POSTERN_MASTER_KEY: SECRETS.masterKey };
  const tokens = (...words) => run([...POSTERN, "operator-tokens", ...words], { env });
  expect((await tokens("create", "management", "--scopes", "users:reed")).stderr).toContain(
    '"users:reed" is not a scope',
  );
  const issued = postern.as(
    (
      await tokens("create", "management", "--name", "Billing", "--scopes", "tenants:write")
    ).stdout.trim(),
  );
  await issued.createTenant({ slug: "leaked", name: "Leaked", ownerEmail: "thief@example.com" });

  const listed = JSON.parse((await tokens("list")).stdout.trim().split("\n").at(-1));
  expect(listed).toMatchObject({ kind: "management", name: "Billing", scopes: ["tenants:write"] });
  await tokens("revoke", listed.id);
  expect([
    await outcome(issued.createTenant({ slug: "more", name: "More" })),
    await outcome(accept("thief@example.com")),
  ]).toEqual(["TOKEN_INVALID", "LINK_INVALID"]);
});

test("a service account's key invites within its scopes, and a person's key does not invite", async () => {
  const owner = await newCustomer(api);
  const { user } = await owner.createServiceAccount({
    login: "hr",
    displayName: "HR system",
    role: "admin",
  });
  const keyOf = async (serviceAccountId) =>
    postern.as(
      (
        await owner.createApiKey({
          name: "k",
          scopes: ["user:add", "artifact:read"],
          serviceAccountId,
        })
      ).secret,
    );
  const [service, personal] = [await keyOf(user.id), await keyOf("")];
  const invite = (key, role) => outcome(key.createInvitation({ email: "hired@example.com", role }));
  expect([
    await invite(service, "user"),
    await invite(personal, "viewer"),
    await invite(service, "viewer"),
  ]).toEqual(["ABOVE_CEILING", "CREDENTIAL_NOT_ACCEPTED", "OK"]);
  expect((await accept("hired@example.com")).tenantId).toBe(owner.tenantId);
});

test("the manual's example onboards a customer through the typed client", async () => {
  const code = blocksOf("docs/management.md", "ts")[0]
    .replace(/^import .*/, "")
    .replace("https://id.ledgerly.example", postern.server.apiUrl)
    .replace("cus_123", "cus_1");
  const AsyncFunction = (async () => {}).constructor;
  const shown = [];
  const { token } = await backEnd(["tenants:write", "users:read", "access:read"]);
  await new AsyncFunction("createManagementClient", "token", "show", code)(
    createManagementClient,
    token,
    (reply) => shown.push(...reply.actions),
  );
  expect(shown).toContain("invoice:approve");
});
