import { describe, expect, test } from "vitest";
import { DAY } from "../../../../src/server/platform/settings.ts";
import { outcome, tally } from "../../../support/api.ts";
import { request } from "../../../support/network/http.ts";
import { PASSWORD as password, usePostern } from "../../../support/postern.ts";

const postern = await usePostern({ accessTokenLifetime: 30 * DAY, sessionIdle: 14 * DAY });
const { api, orgs, tokenFor, mailTo } = postern;
const owner = await postern.signIn("owner@acme.example");
const manager = await postern.signIn("manager@acme.example");

async function invite(email, admin = manager, orgId = orgs["denver-is"]) {
  const { invitation } = await admin.createInvitation({ email, orgId, role: "user" });
  return { token: await tokenFor(email), invitationId: invitation.id };
}

const orgsOf = async (login) =>
  (await (await postern.signIn(login, { password, tenant: "acme" })).listOrgs({})).orgs.map(
    ({ slug }) => slug,
  );

describe("an invitation", () => {
  test("is previewed and fetched without being used, then makes one account", async () => {
    const email = "new@example.com";
    const { token } = await invite(email);
    await request(postern.server.apiUrl, `GET /invitation?token=${token}`);
    const byGet = `GET /postern.identity.v1.InvitationService/SignUpByInvitation?encoding=json&message=${encodeURIComponent(JSON.stringify({ token, password }))}`;
    expect((await request(postern.server.apiUrl, byGet)).status).toBe(405);
    expect(await api.previewInvitation({ token })).toMatchObject({
      tenant: { name: "Acme" },
      orgName: "Denver Investment Sales",
      inviterName: "Denver Manager",
      role: "user",
      email,
      hasAccount: false,
    });
    expect(await tally([1, 2].map(() => api.signUpByInvitation({ token, password })))).toEqual({
      OK: 1,
      LINK_INVALID: 1,
    });
    expect(await orgsOf(email)).toEqual(["denver-is"]);
  });

  test("is accepted only by the account with that address", async () => {
    const [invited, other] = [await postern.newUser(), await postern.newUser("other")];
    const { token } = await invite(invited.login);
    const namesake = await other.createUser({
      login: invited.login,
      email: invited.login,
      displayName: "x",
      role: "viewer",
    });
    const managed = await postern.signIn(invited.login, {
      tenant: "other",
      password: namesake.temporaryPassword,
    });
    await managed.changePassword({
      currentPassword: namesake.temporaryPassword,
      newPassword: password,
    });

    expect(await outcome(other.acceptInvitation({ token }))).toBe("INVITATION_FOR_OTHER_ADDRESS");
    expect(await outcome(managed.acceptInvitation({ token }))).toBe("USER_MANAGED");
    expect(await outcome(api.signUpByInvitation({ token, password }))).toBe("LOGIN_TAKEN");
    expect((await invited.acceptInvitation({ token })).tenant.slug).toBe("acme");
    expect(await orgsOf(invited.login)).toEqual(["denver-is"]);
  });

  test("obeys the ceiling when it is sent, and again when it is accepted", async () => {
    const email = "late@example.com";
    expect(
      await outcome(manager.createInvitation({ email, orgId: orgs.denver, role: "account_admin" })),
    ).toBe("ABOVE_CEILING");
    const leaver = await postern.newManagedUser(owner, "admin", orgs.sf);
    const { token } = await invite(email, leaver, orgs.sf);
    await owner.removeRole({ userId: leaver.userId, orgId: orgs.sf, role: "admin" });
    expect(await outcome(api.signUpByInvitation({ token, password }))).toBe("LINK_INVALID");
  });

  test("lasts 7 days, and can be sent again or withdrawn by whoever could send it", async () => {
    const email = "slow@example.com";
    const { token, invitationId } = await invite(email);
    const elsewhere = await invite("far@example.com", owner, orgs.nyc);
    expect((await manager.listInvitations({})).invitations).toMatchObject([{ email }]);
    expect(
      await outcome(manager.withdrawInvitation({ invitationId: elsewhere.invitationId })),
    ).toBe("PERMISSION_DENIED");

    postern.clock.advance(7 * DAY);
    expect(await outcome(api.previewInvitation({ token }))).toBe("LINK_EXPIRED");
    await manager.resendInvitation({ invitationId });
    const fresh = { token: await tokenFor(email) };
    expect(await outcome(api.previewInvitation({ token }))).toBe("LINK_INVALID");
    expect(await outcome(api.previewInvitation(fresh))).toBe("OK");
    await manager.withdrawInvitation({ invitationId });
    expect(await outcome(api.previewInvitation(fresh))).toBe("LINK_INVALID");
  });
});

describe("a join request", () => {
  test("tells the owners once, and gives nothing until an admin approves it", async () => {
    const user = await postern.newUser();
    for (const _ of [1, 2])
      await user.requestToJoin({ tenant: "acme", org: "denver-mtg", message: "Hello" });
    expect(await mailTo("owner@acme.example")).toMatchObject([
      { subject: "A request to join Acme" },
    ]);
    expect(await outcome(user.switchTenant({ tenant: "acme" }))).toBe("NOT_A_MEMBER");

    const { joinRequests } = await manager.listJoinRequests({});
    expect(joinRequests).toMatchObject([{ email: user.login, message: "Hello" }]);
    const approve = (role) =>
      outcome(manager.approveJoinRequest({ joinRequestId: joinRequests[0].id, role }));
    expect([
      await approve("account_admin"),
      await approve("viewer"),
      await approve("viewer"),
    ]).toEqual(["ABOVE_CEILING", "OK", "NOT_FOUND"]);
    expect(await orgsOf(user.login)).toEqual(["denver-mtg"]);
    expect((await mailTo(user.login)).map(({ text }) => text)).toEqual([
      expect.stringContaining("approved"),
    ]);
    expect(await outcome(user.requestToJoin({ tenant: "acme" }))).toBe("ALREADY_A_MEMBER");
  });

  test("for an unknown org goes to the root, where it can be declined", async () => {
    const user = await postern.newUser();
    await user.requestToJoin({ tenant: "acme", org: "nowhere" });
    expect((await manager.listJoinRequests({})).joinRequests).toEqual([]);
    await owner.declineJoinRequest({
      joinRequestId: (await owner.listJoinRequests({})).joinRequests[0].id,
    });
    expect((await mailTo(user.login))[0].text).toContain("declined");
    expect(await outcome(user.requestToJoin({ tenant: "nowhere" }))).toBe("NOT_FOUND");
  });
});
