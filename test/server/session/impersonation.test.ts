import { expect, test } from "vitest";
import { setStaff } from "../../../src/server/identity/accounts/staff.ts";
import { DAY, HOUR, MINUTE, SECOND } from "../../../src/server/platform/settings.ts";
import { connectTo, duration, mask, outcome, refusal } from "../../support/api.ts";
import { PASSWORD, usePostern } from "../../support/postern.ts";
import { SECRETS } from "../../support/secrets.ts";
import { useSidecar } from "../../support/sidecar.ts";

const postern = await usePostern({ lease: DAY, accessTokenLifetime: DAY });
const sidecar = await useSidecar(postern);
const { orgs, users, clock } = postern;
const owner = await postern.signIn("owner@acme.example");
const analystId = users["analyst@acme.example"];
const REQUEST = {
  tenantId: orgs.acme,
  userId: analystId,
  reason: "Looking into a ticket",
  ticket: "T-1",
};

async function start(staff, changed = {}) {
  const { tokens, impersonation } = await staff.startImpersonation({ ...REQUEST, ...changed });
  return { ...postern.as(tokens.accessToken), token: tokens.accessToken, id: impersonation.id };
}

test("both identities reach the upstream and the logs, and the tenant sees it all", async () => {
  const staff = await postern.newStaff();
  const as = await start(staff);
  expect((await sidecar.check("GET /orgs/denver-is/artifacts", as.token)).headers).toMatchObject({
    "x-postern-user": analystId,
    "x-postern-impersonator": staff.userId,
  });
  await as.listOrgs({});
  await as.recordImpersonationAction({ action: "Opened the dashboard" });
  clock.advance(10 * MINUTE);
  await as.endImpersonation({});
  expect(await sidecar.outcome("GET /me", as.token)).toBe("SESSION_ENDED");

  expect((await owner.listImpersonations({})).impersonations).toMatchObject([
    {
      staffId: staff.userId,
      userName: "Denver Analyst",
      reason: REQUEST.reason,
      ticket: "T-1",
      endedAt: expect.anything(),
    },
  ]);
  const { entries } = await owner.listAccessLog({ credentialId: as.id });
  expect(entries.map(({ operation }) => operation)).toEqual(
    expect.arrayContaining(["ListOrgs", "Noted: Opened the dashboard"]),
  );
  expect(entries[0]).toMatchObject({ actorId: analystId, impersonatorId: staff.userId });
  expect((await owner.listAuditEvents({ targetId: as.id })).events).toMatchObject([
    { type: "impersonation.ended", actorId: analystId, impersonatorId: staff.userId },
    { type: "impersonation.started", actorId: staff.userId, alert: true },
  ]);
  expect(await staff.getImpersonationStatistics({})).toMatchObject({
    active: 0,
    started: 1,
    meanDuration: duration(10 * MINUTE),
  });
  expect(
    (await (await postern.signIn("owner@globex.example")).listImpersonations({})).impersonations,
  ).toEqual([]);
  expect((await staff.listAllImpersonations({})).impersonations).toMatchObject([
    { id: as.id, staffId: staff.userId, tenantId: owner.tenantId },
  ]);
});

test("it needs a reason, lasts 30 minutes and 4 hours at most, and there are three at once", async () => {
  const staff = await postern.newStaff();
  expect((await refusal(start(staff, { reason: " too short " }))).fields).toEqual(["reason"]);
  expect((await refusal(start(staff, { lifetime: duration(4 * HOUR + SECOND) }))).fields).toEqual([
    "lifetime",
  ]);
  const all = [
    await start(staff),
    await start(staff),
    await start(staff, { lifetime: duration(4 * HOUR) }),
  ];
  expect(await outcome(start(staff))).toBe("LIMIT_REACHED");
  clock.advance(30 * MINUTE);
  expect(await Promise.all(all.map(({ token }) => sidecar.outcome("GET /me", token)))).toEqual([
    "SESSION_EXPIRED_ABSOLUTE",
    "SESSION_EXPIRED_ABSOLUTE",
    "OK",
  ]);
  expect(await outcome(start(staff))).toBe("OK");
});

test("it is never of an admin, not even one who is promoted meanwhile", async () => {
  const staff = await postern.newStaff();
  expect(await outcome(start(staff, { userId: "", userLogin: "manager@acme.example" }))).toBe(
    "IMPERSONATION_NOT_ALLOWED",
  );
  const { userId } = await postern.newManagedUser(owner, "viewer");
  const as = await start(staff, { userId });
  await owner.assignRole({ userId, orgId: orgs.sf, role: "admin" });
  expect([await sidecar.outcome("GET /me", as.token), await outcome(as.listOrgs({}))]).toEqual(
    Array(2).fill("IMPERSONATION_NOT_ALLOWED"),
  );
});

test("it changes no credential, mints none, and leaves no tenant", async () => {
  const as = await start(await postern.newStaff());
  const password = SECRETS.demoPassword;
  for (const call of [
    as.changePassword({ currentPassword: password, newPassword: PASSWORD }),
    as.changeEmail({ newEmail: "staff@example.com", password }),
    as.createApiKey({ name: "k", scopes: ["artifact:read"] }),
    as.switchTenant({ tenant: "acme" }),
    as.revokeSessions({}),
    as.listSessions({}),
  ].map(outcome)) {
    expect(await call).toBe("CREDENTIAL_NOT_ACCEPTED");
  }
});

test.each([
  [
    "a colleague ends it",
    async (_, { id }) => (await postern.newStaff()).forceEndImpersonation({ impersonationId: id }),
  ],
  ["its holder signs out", (staff) => staff.signOut({})],
  [
    "its holder is no longer staff",
    (staff) => postern.operate((call) => setStaff(call, staff.login, null)),
  ],
])("a warm sidecar denies it once %s", async (_, end) => {
  const staff = await postern.newStaff();
  const as = await start(staff);
  expect(await sidecar.outcome("GET /me", as.token)).toBe("OK");
  await end(staff, as);
  expect(await sidecar.outcome("GET /me", as.token)).toBe("SESSION_ENDED");
});

test("a visit administers the tenant under the staff member's name, and passes no route", async () => {
  const staff = await postern.newStaff();
  const visit = await start(staff, { userId: "" });
  await visit.updateOrg({ orgId: orgs.sf, name: "Bay Area", ...mask("name") });
  await visit.getUser({ userId: analystId });
  expect((await visit.getCurrentSession({})).actionsOnRoot).toContain("audit:read");
  expect(await outcome(visit.createUser({ login: "x", displayName: "x", role: "viewer" }))).toBe(
    "CREDENTIAL_NOT_ACCEPTED",
  );
  expect(await sidecar.outcome("GET /me", visit.token)).toBe("CREDENTIAL_NOT_ACCEPTED");
  expect((await owner.listAuditEvents({ type: "org.updated" })).events).toMatchObject([
    { actorId: staff.userId, impersonatorId: staff.userId },
  ]);
  expect(
    (await owner.listAccessLog({ credentialId: visit.id, subjectId: analystId })).entries,
  ).toMatchObject([{ operation: "GetUser", allowed: true }]);
  expect(await outcome(postern.api.signIn({ ...staff.credentials, tenant: "acme" }))).toBe(
    "NOT_A_MEMBER",
  );
});

test("a browser gets its own session back at the end", async () => {
  const staff = await postern.newStaff();
  const headers = { origin: postern.server.apiUrl };
  const keepCookie = {
    onHeader: (sent) =>
      Object.assign(headers, { cookie: sent.getSetCookie().at(-1).split(";")[0] }),
  };
  const browser = connectTo(postern.server.apiUrl, headers);
  const who = async () => (await browser.getCurrentSession({})).user.id;
  await browser.signIn({ ...staff.credentials, useCookie: true }, keepCookie);
  await browser.startImpersonation(REQUEST, keepCookie);
  expect(await who()).toBe(analystId);
  await browser.endImpersonation({}, keepCookie);
  expect(await who()).toBe(staff.userId);
});

test("reads of personal data are logged, allowed or denied", async () => {
  const floater = await postern.signIn("floater@acme.example");
  await outcome(floater.getUser({ userId: analystId }));
  await floater.listOrgs({});
  expect((await owner.listAccessLog({ actorId: floater.userId })).entries).toMatchObject([
    {
      operation: "GetUser",
      subjectId: analystId,
      allowed: false,
      reason: "ERROR_REASON_PERMISSION_DENIED",
      address: "127.0.0.1",
    },
  ]);
});
