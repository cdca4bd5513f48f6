import { expect, test } from "vitest";
import {
  SubscriptionState,
  Tier,
} from "../../../../src/gen/postern/org/v1/entitlement_service_pb.ts";
import { outcome, refusal } from "../../../support/api.ts";
import { usePostern } from "../../../support/postern.ts";
import { useSidecar } from "../../../support/sidecar.ts";

const postern = await usePostern();
const sidecar = await useSidecar(postern);
const { orgs, api } = postern;
const owner = await postern.signIn("owner@acme.example");
const manager = await postern.signIn("manager@acme.example");

const merge = (old, survivor, as = owner) =>
  as.mergeUsers({
    userId: old.userId,
    survivingUserId: survivor.userId,
    justification: "The same person, entered twice",
  });
const signedInAs = async (credentials) => (await api.signIn(credentials)).session.userId;

test("the old id leads to the survivor everywhere, sign-in and a warm sidecar included", async () => {
  const [old, survivor, third] = [
    await postern.newManagedUser(owner, "user", orgs.sf),
    await postern.newManagedUser(owner, "viewer", orgs.nyc),
    await postern.newManagedUser(owner, "viewer", orgs.nyc),
  ];
  const externalId = { source: "sis", value: "0042" };
  await owner.setUserExternalIds({ userId: old.userId, externalIds: [externalId] });
  await (await postern.newBilling()).setSubscription({
    holder: { userId: old.userId },
    state: SubscriptionState.TRIALING,
  });
  const upstreamUser = async () =>
    (await sidecar.check("POST /orgs/sf/artifacts", old.token)).headers["x-postern-user"];
  expect(await upstreamUser()).toBe(old.userId);

  await merge(old, survivor);
  expect(await upstreamUser()).toBe(survivor.userId);
  expect((await survivor.getEntitlement({})).tier).toBe(Tier.TRIAL);
  await merge(survivor, third);
  const { userId } = old;
  expect([
    await upstreamUser(),
    await signedInAs(old.credentials),
    (await owner.getUser({ userId })).user.id,
  ]).toEqual(Array(3).fill(third.userId));
  expect(
    (await owner.batchCheck({ checks: [{ userId, action: "artifact:read", orgId: orgs.nyc }] }))
      .results[0].allowed,
  ).toBe(true);
  expect((await owner.listUsers({ externalId })).users).toMatchObject([{ id: third.userId }]);
  expect(
    (await owner.listAuditEvents({ type: "user.merged", targetId: userId })).events,
  ).toMatchObject([
    { after: { survivorId: survivor.userId, justification: "The same person, entered twice" } },
  ]);
  expect((await refusal(merge(old, third))).fields).toEqual(["surviving_user_id"]);
});

test("the old password stops when the survivor's is reset, and never works if its account was suspended", async () => {
  const [old, barred, survivor] = [
    await postern.newManagedUser(owner, "viewer"),
    await postern.newManagedUser(owner, "viewer"),
    await postern.newManagedUser(owner, "viewer"),
  ];
  await survivor.changePassword({
    currentPassword: survivor.credentials.password,
    newPassword: "the survivor's own words",
  });
  await owner.suspendUser({ userId: barred.userId });
  await merge(old, survivor);
  await merge(barred, survivor);
  expect([
    await outcome(api.signIn(old.credentials)),
    await outcome(api.signIn(barred.credentials)),
  ]).toEqual(["OK", "SIGN_IN_FAILED"]);
  const { temporaryPassword } = await owner.resetUserPassword({ userId: old.userId });
  expect(await outcome(api.signIn(old.credentials))).toBe("SIGN_IN_FAILED");
  expect(await signedInAs({ ...old.credentials, password: temporaryPassword })).toBe(
    survivor.userId,
  );
});

test("a merge captures no account that the caller does not control, in either direction", async () => {
  const puppet = await postern.newManagedUser(manager, "viewer", orgs.denver);
  for (const [prize, reason] of [
    [await postern.newManagedUser(owner, "account_admin", orgs.denver), "ABOVE_CEILING"],
    [await postern.newManagedUser(owner, "viewer", orgs.sf), "PERMISSION_DENIED"],
    [{ userId: postern.users["analyst@acme.example"] }, "USER_NOT_MANAGED"],
  ]) {
    expect([
      await outcome(merge(puppet, prize, manager)),
      await outcome(merge(prize, puppet, manager)),
    ]).toEqual([reason, reason]);
  }
});
