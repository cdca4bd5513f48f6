import { describe, expect, test } from "vitest";
import { DeletionReason } from "../../src/gen/postern/compliance/v1/compliance_service_pb.ts";
import {
  FactorRequirement,
  RiskMode,
} from "../../src/gen/postern/identity/v1/security_service_pb.ts";
import { at, connectTo, mask, outcome } from "../support/api.ts";
import { enrollTotp } from "../support/factors.ts";
import { PASSWORD, usePostern } from "../support/postern.ts";
import { download, settle } from "../support/privacy.ts";
import { newGuardian, newSchool } from "../support/school.ts";
import { useSidecar } from "../support/sidecar.ts";
import { newDistrict } from "./stage.ts";

const postern = await usePostern({
  trustedProxies: ["127.0.0.1"],
  accessTokenLifetime: 86_400_000,
});
const { clock, sql, orgs, users } = postern;
const staff = await postern.newStaff();
const HOUR = 3_600_000;
const justification = "The same child was entered twice.";

test("a teacher who moves their account to an address that they listed cannot claim the pupil", async () => {
  const d = await newDistrict(postern);
  const teacher = await d.newMember("teacher", d.owls);
  const email = "second-mailbox@example.com";
  await d.classList(teacher, d.owls, `Name,Parent email\nNia Reed,${email}`);
  const { username } = (await teacher.getPupil({ pupilId: d.nia })).pupil;
  await teacher.changeEmail({ newEmail: email, password: PASSWORD });
  await postern.api.confirmEmailChange({
    token: await postern.tokenFor(email),
    password: PASSWORD,
  });
  const renamed = await postern.signIn(email, { password: PASSWORD });
  await outcome(renamed.claimChild({ tenant: d.slug, username }));
  expect(
    await sql("select from guardians where pupil_id = $1 and state = 'linked'", [d.nia]),
  ).toEqual([]);
});

describe("a supply teacher", () => {
  async function supplyIn(slug) {
    const { head, blue, red } = await newSchool(postern, slug);
    const { pupilId } = await blue.newPupil("Ada");
    await head.assignRole({
      orgId: blue.classId,
      userId: red.userId,
      role: "teacher",
      endsAt: at(clock.now() + HOUR),
    });
    return { head, blue, red, pupilId };
  }

  test("cannot offer or move a pupil to a class that they keep", async () => {
    const { blue, red, pupilId } = await supplyIn("supply-own");
    expect([
      await outcome(red.offerTransfer({ pupilId, classId: blue.classId, toClassId: red.classId })),
      await outcome(red.movePupil({ pupilId, fromClassId: blue.classId, classId: red.classId })),
    ]).toEqual(["ABOVE_CEILING", "ABOVE_CEILING"]);
  });

  test("leaves behind no offer that can be accepted", async () => {
    const { head, blue, red, pupilId } = await supplyIn("supply-late");
    const { class: green } = await head.createClass({ yearLevel: 3, name: "Green" });
    await red.offerTransfer({ pupilId, classId: blue.classId, toClassId: green.id });
    clock.advance(2 * HOUR);
    expect(await outcome(head.acceptTransfer({ pupilId }))).toBe("WRONG_STATE");
  });
});

test("Explain does not name a sibling org's user to the admin of one org", async () => {
  const owner = await postern.signIn("owner@acme.example");
  const manager = await postern.signIn("manager@acme.example");
  const { user } = await owner.createUser({
    orgId: orgs.nyc,
    login: "nora",
    displayName: "Nora York",
    role: "user",
  });
  const question = { action: "artifact:read", orgId: orgs.denver };
  expect((await manager.explain({ ...question, userId: user.id })).summary).toMatch(
    /^That user may not/,
  );
  expect(await outcome(manager.explain({ ...question, userLogin: "nora" }))).toBe("NOT_FOUND");
  expect((await owner.explain({ ...question, userLogin: "nora" })).summary).toMatch(
    /^Nora York may not/,
  );
  expect(
    (await manager.explain({ ...question, userId: users["analyst@acme.example"] })).summary,
  ).toMatch(/^Denver Analyst/);
});

test("an account_admin for an hour can neither export nor delete the tenant", async () => {
  const owner = await postern.newUser("for-an-hour");
  const temp = await postern.newManagedUser(owner, "viewer");
  await owner.assignRole({
    orgId: owner.tenantId,
    userId: temp.userId,
    role: "account_admin",
    endsAt: at(clock.now() + HOUR),
  });
  expect([
    await outcome(temp.exportTenant({})),
    await outcome(temp.deleteTenant({ slug: "for-an-hour" })),
  ]).toEqual(Array(2).fill("PERMISSION_DENIED"));
});

test("a member who joins after a managed user took their address can sign in and reset, and so can that user", async () => {
  const owner = await postern.newUser("namesakes");
  const member = await postern.newUser();
  const { login } = member;
  const { user, temporaryPassword } = await owner.createUser({
    login,
    displayName: "Namesake",
    role: "viewer",
  });
  await owner.createInvitation({ email: login, role: "viewer" });
  await member.acceptInvitation({ token: await postern.tokenFor(login) });
  const tenant = "namesakes";
  expect((await postern.signIn(login, { tenant, password: PASSWORD })).userId).toBe(member.userId);
  expect((await postern.signIn(login, { tenant, password: temporaryPassword })).userId).toBe(
    user.id,
  );
  expect(await outcome(postern.api.signIn({ login, tenant, password: "neither of the two" }))).toBe(
    "SIGN_IN_FAILED",
  );
  await postern.api.forgotPassword({ login, tenant });
  expect(await postern.tokenFor(login)).toMatch(/^postern_link_/);
});

describe("a guardian whom the school ended", () => {
  test("stays ended after a new account and a merge of duplicates", async () => {
    const { slug, head, blue } = await newSchool(postern, "ended-merge");
    const first = await blue.newPupil("Ada");
    const guardian = await newGuardian(postern, blue, first);
    const { login: email } = guardian;
    const second = await blue.newPupil("Ada");
    await blue.endGuardian({ guardianId: guardian.guardianId });
    await (await postern.signIn(email, { password: PASSWORD })).deleteMyAccount({
      reason: DeletionReason.OTHER,
      password: PASSWORD,
      comment: "Starting again",
    });
    await settle(postern);
    await head.mergePupils({
      pupilId: first.pupilId,
      survivingPupilId: second.pupilId,
      justification,
    });
    await blue.importClassList({
      classId: blue.classId,
      fileName: "list.csv",
      content: Buffer.from(`Name,Parent email\nAda,${email}`),
    });

    await postern.api.signUp({ email, password: PASSWORD, displayName: "Again" });
    await postern.api.verifyEmail({ token: await postern.tokenFor(email), password: PASSWORD });
    const again = await postern.signIn(email, { password: PASSWORD });
    expect(await outcome(again.claimChild({ tenant: slug, username: second.card.username }))).toBe(
      "NOT_FOUND",
    );
  });

  test("does not learn the child's new school from their export", async () => {
    const { blue } = await newSchool(postern, "old-school");
    const haven = await postern.newUser("safe-haven");
    const child = await blue.newPupil("Ada");
    const guardian = await newGuardian(postern, blue, child);
    await blue.endGuardian({ guardianId: guardian.guardianId });
    await staff.transferPupilToSchool({
      pupilId: child.pupilId,
      schoolId: haven.tenantId,
      reason: "Safeguarding",
    });
    const self = await postern.signIn(guardian.login, { password: PASSWORD });
    const exported = await download(postern, self, await self.requestExport({}));
    expect(exported.postern.guardians).toMatchObject([{ state: "ended" }]);
    expect(JSON.stringify(exported)).not.toContain(haven.tenantId);
  });
});

test("a tenant does not see where a member's risky sign-in to another tenant came from", async () => {
  const user = await postern.newUser("strict");
  await user.updateSecurityPolicy({ policy: { riskMode: RiskMode.ENFORCE }, ...mask("risk_mode") });
  await user.createTenant({ slug: "elsewhere", name: "Elsewhere" });
  const stranger = connectTo(postern.server.apiUrl, {
    "x-forwarded-for": "203.0.113.77",
    "user-agent": "Unusual Browser",
  });
  for (const tenant of ["elsewhere", ""]) {
    for (let i = 0; i < 3; i += 1)
      await outcome(stranger.signIn({ ...user.credentials, tenant, password: "not the password" }));
    await outcome(stranger.signIn({ ...user.credentials, tenant }));
  }
  const { events } = await user.listAuditEvents({ typePrefix: "sign_in." });
  expect(events.length).toBeGreaterThan(0);
  const { signIns } = await user.listUserSignIns({ userId: user.userId });
  expect([...events, ...signIns].map(({ address }) => address)).not.toContain("203.0.113.77");
  expect(events.map(({ userAgent }) => userAgent)).not.toContain("Unusual Browser");
});

test.each([
  ["a member of staff", "ADMINS"],
  ["a pupil", "EVERYONE"],
])(
  "a warm sidecar asks %s for a second factor once their role becomes administrative",
  async (who, rule) => {
    const sidecar = await useSidecar(postern);
    const { head, blue } = await newSchool(postern, `factor-${rule.toLowerCase()}`);
    const pupil = await blue.newPupil("Ada");
    const holder =
      who === "a pupil" ? await pupil.signIn() : await postern.newManagedUser(head, "viewer");
    await head.createRole({ name: "helper", actions: ["artifact:read"] });
    await head.assignRole({
      orgId: head.tenantId,
      userId: holder.userId ?? pupil.pupilId,
      role: "helper",
    });
    await enrollTotp(postern, head);
    await head.updateSecurityPolicy({
      policy: { secondFactor: FactorRequirement[rule] },
      ...mask("second_factor"),
    });
    expect(await sidecar.outcome("GET /me", holder.token)).toBe("OK");

    await head.updateRole({
      name: "helper",
      actions: ["artifact:read", "user:add"],
      ...mask("actions"),
    });
    // Another user's request makes the sidecar load the edited role, and leaves the holder's session in its cache.
    expect(await sidecar.outcome(`POST /orgs/${head.tenantId}/members`, head.token)).toBe("OK");
    expect([
      await outcome(holder.listInvitations({})),
      await sidecar.outcome(`POST /orgs/${head.tenantId}/members`, holder.token),
    ]).toEqual(Array(2).fill("SECOND_FACTOR_REQUIRED"));
    await sidecar.stop();
  },
);
