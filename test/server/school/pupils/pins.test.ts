import { expect, test } from "vitest";
import { FactorRequirement } from "../../../../src/gen/postern/identity/v1/security_service_pb.ts";
import { NotificationKind } from "../../../../src/gen/postern/org/v1/notification_service_pb.ts";
import { PinState } from "../../../../src/gen/postern/org/v1/roster_service_pb.ts";
import { DEFAULT_SETTINGS, HOUR, MINUTE } from "../../../../src/server/platform/settings.ts";
import { clearRevealablePins } from "../../../../src/server/school/pupils/pins.ts";
import { at, mask, outcome, refusal, tally } from "../../../support/api.ts";
import { enrollTotp } from "../../../support/factors.ts";
import { usePostern } from "../../../support/postern.ts";
import { newSchool } from "../../../support/school.ts";

const postern = await usePostern();
const { api, clock, sql } = postern;
const school = await newSchool(postern, "oak");
const { head, blue, red } = school;
const only = ({ pupilId }) => ({ pupils: { pupilIds: [pupilId] } });
const wrongly = (pupil, through = api) =>
  through.signInWithPin({ ...pupil.card, pin: pupil.wrongPin });

test("a pupil signs in with their username in any case, and has 24 idle hours", async () => {
  const zoe = await blue.newPupil("Zoë Hart");
  expect(zoe.card).toMatchObject({
    username: expect.stringMatching(/^zoe\d{3}$/),
    pin: expect.stringMatching(/^\d{4}$/),
  });
  const { session, getCurrentSession } = await zoe.signIn({
    username: ` ZOË${zoe.card.username.slice(3)} `,
  });
  expect(session.provider).toBe("pin");
  expect(session.idleExpiresAt).toMatchObject(at(clock.now() + 24 * HOUR));
  expect((await getCurrentSession({})).user).toMatchObject({ id: zoe.pupilId, email: "" });
});

test("a PIN may be typed in Arabic digits", async () => {
  const omar = await blue.newPupil("عمر");
  const pin = omar.card.pin.replace(/\d/g, (digit) => "٠١٢٣٤٥٦٧٨٩"[digit]);
  expect(await outcome(omar.signIn({ pin }))).toBe("OK");
});

test("a PIN is no password, and its hash is useless without the server's key", async () => {
  const { card, pupilId } = await blue.newPupil("Ada");
  expect(
    await outcome(api.signIn({ tenant: "oak", login: card.username, password: card.pin })),
  ).toBe("SIGN_IN_FAILED");
  const [{ hash, sealed }] = await sql("select * from pins where user_id = $1", [pupilId]);
  expect(hash).toMatch(/^\$argon2id\$/);
  expect(sealed.split(".")).toHaveLength(5);
  expect(await (await import("argon2")).verify(hash, card.pin)).toBe(false);
});

test("five wrong PINs lock the pupil and tell the teacher, whose new PIN lets them in", async () => {
  const ben = await blue.newPupil("Ben");
  const session = await ben.signIn();
  const tries = [];
  for (let count = 0; count < 5; count += 1) tries.push(await refusal(wrongly(ben)));
  expect(tries.map(({ reason }) => reason)).toEqual([...Array(4).fill("PIN_WRONG"), "PIN_LOCKED"]);
  expect(tries[3].lastAttempt).toBe(true);
  expect(await outcome(ben.signIn())).toBe("PIN_LOCKED");
  expect((await blue.getPupil({ pupilId: ben.pupilId })).pupil.pinState).toBe(PinState.LOCKED);
  expect((await blue.listNotifications({ unreadOnly: true })).notifications).toMatchObject([
    { kind: NotificationKind.PIN_LOCKED, pupilName: "Ben" },
  ]);
  expect((await red.listNotifications({})).notifications).toEqual([]);

  expect(
    await blue.issuePins({ pupils: { classId: blue.classId }, onlyMissing: true }),
  ).toMatchObject({ issuedCount: 1 });
  expect(await outcome(session.getCurrentSession({}))).toBe("SESSION_ENDED");
  const { pins } = await blue.revealPins(only(ben));
  expect(await outcome(ben.signIn({ pin: pins[0].pin }))).toBe("OK");
  expect((await blue.listNotifications({ unreadOnly: true })).notifications).toEqual([]);
});

test("guesses sent together get five tries in all, and a username that nobody has answers alike", async () => {
  const cy = await blue.newPupil("Cy");
  for (const pupil of [cy, { ...cy, card: { ...cy.card, username: "nobody123" } }])
    expect(await tally(Array.from({ length: 20 }, () => wrongly(pupil)))).toEqual({
      PIN_WRONG: 4,
      PIN_LOCKED: 16,
    });
  expect(
    await sql("select from audit_events where type = 'pin.failed' and target_id = $1", [
      cy.pupilId,
    ]),
  ).toHaveLength(5);
});

test("a class of 35 mistypes and signs in at once from one address, while guessing across pupils is stopped", async () => {
  const { api: limited } = await postern.startReplica({ rateLimits: DEFAULT_SETTINGS.rateLimits });
  const { blue: teacher } = await newSchool(postern, "elm");
  const pupils = [];
  for (let count = 0; count < 35; count += 1) pupils.push(await teacher.newPupil("Sam"));
  const enter = async (pupil) => {
    await outcome(wrongly(pupil, limited));
    await outcome(wrongly(pupil, limited));
    return limited.signInWithPin(pupil.card);
  };
  const [{ deviceToken }] = await Promise.all(pupils.map(enter));
  expect(await tally(pupils.map(enter))).toEqual({ OK: 35 });

  const guesses = [];
  for (let round = 0; round < 3; round += 1)
    for (const pupil of pupils) guesses.push(await outcome(wrongly(pupil, limited)));
  expect(guesses.indexOf("RATE_LIMITED")).toBe(100);
  expect(await outcome(limited.signInWithPin(pupils[0].card))).toBe("RATE_LIMITED");
  expect(await outcome(limited.signInWithPin({ ...pupils[0].card, deviceToken }))).toBe("OK");
});

test("right PINs lock nobody, even while they are refused", async () => {
  const gus = await blue.newPupil("Gus");
  await head.suspendUser({ userId: gus.pupilId, reason: "For a day" });
  for (let count = 0; count < 6; count += 1)
    expect(await outcome(gus.signIn())).toBe("USER_INACTIVE");
});

test("a teacher cannot take over a pupil who holds more than they do", async () => {
  const dee = await blue.newPupil("Dee");
  await head.movePupil({ pupilId: dee.pupilId, classId: red.classId });
  expect(await outcome(blue.issuePins(only(dee)))).toBe("OK");
  await head.assignRole({ userId: dee.pupilId, orgId: head.tenantId, role: "viewer" });
  expect(await outcome(blue.issuePins(only(dee)))).toBe("ABOVE_CEILING");
});

test("a pupil makes no API key, and is excused a second factor unless they administer something", async () => {
  const { head: owner, blue: teacher } = await newSchool(postern, "ash");
  const eve = await teacher.newPupil("Eve");
  const session = await eve.signIn();
  expect(await outcome(session.createApiKey({ name: "k", scopes: ["artifact:read"] }))).toBe(
    "CREDENTIAL_NOT_ACCEPTED",
  );
  await enrollTotp(postern, owner);
  await owner.updateSecurityPolicy({
    policy: { secondFactor: FactorRequirement.EVERYONE },
    ...mask("second_factor"),
  });
  expect(await outcome(session.listOrgs({}))).toBe("OK");
  await owner.assignRole({ userId: eve.pupilId, orgId: teacher.classId, role: "teacher" });
  expect(await outcome(session.listOrgs({}))).toBe("SECOND_FACTOR_REQUIRED");
});

test("only its issuer sees a PIN, and for 10 minutes, after which nothing but its hash is kept", async () => {
  const fay = await blue.newPupil("Fay");
  expect(await outcome(head.revealPins(only(fay)))).toBe("PIN_EXPIRED");
  expect(await outcome(red.revealPins(only(fay)))).toBe("NOT_FOUND");
  clock.advance(10 * MINUTE - 1);
  expect((await blue.revealPins(only(fay))).pins[0].pin).toBe(fay.card.pin);
  clock.advance(1);
  expect(await outcome(blue.revealPins(only(fay)))).toBe("PIN_EXPIRED");
  expect(await outcome(blue.printLoginCards(only(fay)))).toBe("PIN_EXPIRED");
  await postern.operate(clearRevealablePins);
  expect(await sql("select from pins where sealed is not null")).toEqual([]);
  expect(await outcome(fay.signIn())).toBe("OK");
});
