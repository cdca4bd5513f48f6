import { describe, expect, test } from "vitest";
import { DeletionReason } from "../../src/gen/postern/compliance/v1/compliance_service_pb.ts";
import { outcome } from "../support/api.ts";
import { useApplication } from "../support/application.ts";
import { PASSWORD, usePostern } from "../support/postern.ts";
import { download, settle } from "../support/privacy.ts";
import { newGuardian, newSchool } from "../support/school.ts";

const DAY = 86_400_000;
const postern = await usePostern({ allowPrivateAddresses: ["127.0.0.1"] });
const { clock } = postern;
const signIn = ({ login }, tenant = "") => postern.signIn(login, { password: PASSWORD, tenant });

const deliver = () => postern.operate(postern.server.webhooks.sendDue);

async function join(owner, user, role = "viewer") {
  await owner.createInvitation({ email: user.login, role });
  await user.acceptInvitation({ token: await postern.tokenFor(user.login) });
}

describe("after a school is attached to a district", async () => {
  const { head, blue } = await newSchool(postern, "village");
  const district = await postern.newUser("county");
  const application = await useApplication(postern);
  await application.register(head, {
    holdsPersonalData: true,
    eventTypes: ["user.left", "org.created"],
  });
  const [ada, ben] = [await blue.newPupil("Ada"), await blue.newPupil("Ben")];
  const [adasParent, bensParent] = [
    await newGuardian(postern, blue, ada),
    await newGuardian(postern, blue, ben),
  ];
  await head.setPurpose({ name: "photos", description: "Showing photos." });
  const photos = { userId: ada.pupilId, purpose: "photos" };
  await adasParent.grantConsent(photos);
  const { request } = await bensParent.requestErasure({ subjectId: ben.pupilId });
  await (await postern.newStaff()).attachTenant({
    tenantId: head.tenantId,
    parentOrgId: district.tenantId,
  });
  const parent = await signIn(adasParent, "county");
  const heard = (type) =>
    application.received.filter((each) => each.type === type).map(({ data }) => data.userId);

  test("a consent still holds, and the school's application hears when it is withdrawn", async () => {
    expect((await district.checkConsent(photos)).granted).toBe(true);
    await parent.withdrawConsent(photos);
    await deliver();
    expect([heard("consent.withdrawn"), heard("user.left")]).toEqual([[ada.pupilId], []]);
  });

  test("the application is asked for the exports of the school's people, and of nobody else", async () => {
    const names = async (user, subjectId) =>
      (await download(postern, user, await user.requestExport({ subjectId }))).applications.map(
        ({ name }) => name,
      );
    const { pupil: newcomer } = await district.addPupil({ classId: blue.classId, name: "Cy" });
    const outsider = await postern.newManagedUser(district, "viewer");
    expect(await names(parent, ada.pupilId)).toEqual(["Reading app"]);
    expect(await names(district, newcomer.id)).toEqual(["Reading app"]);
    expect(await names(district, outsider.userId)).toEqual([]);
  });

  test("the application hears nothing of the district's other orgs", async () => {
    const { org: outside } = await district.createOrg({ slug: "outside", name: "Outside" });
    const { org: inside } = await district.createOrg({
      parentId: head.tenantId,
      slug: "inside",
      name: "Inside",
    });
    const orgIds = () => application.received.map(({ data }) => data.orgId);
    await deliver();
    expect(orgIds()).toContain(inside.id);
    expect(orgIds()).not.toContain(outside.id);
    expect((await district.listApplications({})).applications).toMatchObject([
      { attachedFrom: head.tenantId },
    ]);
  });

  test("the school's top org cannot be merged away while the application depends on it", async () => {
    expect(
      await outcome(district.mergeOrgs({ orgId: head.tenantId, targetOrgId: district.tenantId })),
    ).toBe("WRONG_STATE");
  });

  test("an erasure that was waiting can be approved", async () => {
    await district.approveErasure({ privacyRequestId: request.id });
    await settle(postern);
    expect(heard("erasure.requested")).toEqual([ben.pupilId]);
  });

  test("the application is asked to erase someone who joined the school later and has left it", async () => {
    const role = { orgId: head.tenantId, role: "viewer" };
    const { user } = await district.createUser({
      ...role,
      login: "passing",
      displayName: "Passing",
    });
    await district.removeRole({ ...role, userId: user.id });
    await district.requestErasure({ subjectId: user.id });
    await settle(postern);
    expect(heard("erasure.requested")).toContain(user.id);
  });
});

describe("when their only tenant is suspended", () => {
  test("a member signs in to no tenant, exports their data and joins another", async () => {
    const [owner, member, other] = [
      await postern.newUser("unpaid"),
      await postern.newUser(),
      await postern.newUser("paid"),
    ];
    await join(owner, member);
    await (await postern.newStaff()).suspendTenant({ tenantId: owner.tenantId, reason: "Unpaid" });
    const again = await signIn(member);
    expect(again.tenantId).toBe("");
    expect((await download(postern, again, await again.requestExport({}))).subject_id).toBe(
      member.userId,
    );
    await join(other, again);
    expect((await signIn(member, "paid")).tenantId).toBe(other.tenantId);
    expect(await outcome(signIn(member, "unpaid"))).toBe("TENANT_SUSPENDED");
  });

  test("someone who was made its last owner can delete their account", async () => {
    const [owner, heir] = [await postern.newUser("handed-over"), await postern.newUser()];
    await join(owner, heir, "account_admin");
    await owner.removeRole({ orgId: owner.tenantId, userId: owner.userId, role: "account_admin" });
    await heir.createTenant({ slug: "their-own", name: "Their own" });
    await (await postern.newStaff()).suspendTenant({ tenantId: owner.tenantId, reason: "Abuse" });
    expect(
      await outcome(
        heir.deleteMyAccount({
          reason: DeletionReason.OTHER,
          password: PASSWORD,
          comment: "Not my tenant",
        }),
      ),
    ).toBe("OK");
  });
});

test("an export is ready by its deadline, and names the application that never answered", async () => {
  const [owner, leaver] = [await postern.newUser("former"), await postern.newUser()];
  const application = await useApplication(postern);
  await application.register(owner, { name: "Old CRM", holdsPersonalData: true });
  application.answer = () => ({ status: 500 });
  await join(owner, leaver);
  await owner.removeUser({ userId: leaver.userId });
  const asked = await leaver.requestExport({});
  await settle(postern);

  clock.advance(24 * DAY);
  expect(await outcome(download(postern, await signIn(leaver), asked))).toBe("WRONG_STATE");
  clock.advance(1.5 * DAY);
  await settle(postern);
  expect((await postern.mailTo(leaver.login)).at(-1).text).toContain(
    "Old CRM did not send its data in time",
  );
  expect((await download(postern, await signIn(leaver), asked)).applications).toEqual([
    { name: "Old CRM", data: null, missing: "It refused the request (status 500)." },
  ]);
});
