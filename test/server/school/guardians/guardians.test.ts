import { describe, expect, test } from "vitest";
import { GuardianState } from "../../../../src/gen/postern/org/v1/guardian_service_pb.ts";
import { PinState, PupilState } from "../../../../src/gen/postern/org/v1/roster_service_pb.ts";
import { DAY, DEFAULT_SETTINGS } from "../../../../src/server/platform/settings.ts";
import { remindOfClaims } from "../../../../src/server/school/guardians/manage.ts";
import { bearer, connectTo, mask, outcome, refusal, tally } from "../../../support/api.ts";
import { PASSWORD, usePostern } from "../../../support/postern.ts";
import { useRoutes } from "../../../support/routes.ts";
import { newGuardian, newSchool } from "../../../support/school.ts";
import { useSidecar } from "../../../support/sidecar.ts";

const postern = await usePostern({
  accessTokenLifetime: 400 * DAY,
  sessionIdle: 90 * DAY,
  sessionAbsolute: 90 * DAY,
});
const { api, clock } = postern;
const { head, blue, red } = await newSchool(postern, "oak");
const elm = await newSchool(postern, "elm");
const routesFile = useRoutes([
  {
    path: "/orgs/{org}/pupils/{pupil}",
    methods: ["GET"],
    action: "pupil:read",
    resource: { type: "pupil", id: "path.pupil" },
  },
  {
    path: "/orgs/{org}/pupils/{pupil}",
    action: "artifact:write",
    resource: { type: "pupil", id: "path.pupil" },
  },
  { path: "/orgs/{org}/pupils", action: "pupil:read" },
  { path: "/orgs/{org}/artifacts", action: "artifact:read" },
]);
const sidecar = await useSidecar(postern, { routesFile });
const named = ({ card: { tenant, username } }) => ({ tenant, username });
const reads = (user, { pupilId }, org = "blue") =>
  sidecar.outcome(`GET /orgs/${org}/pupils/${pupilId}`, user.token);

describe("who sees whom", async () => {
  const [amy, bob, cat] = [
    await blue.newPupil("Amy Ash"),
    await blue.newPupil("Bob"),
    await red.newPupil("Cat"),
  ];
  const guardian = await newGuardian(postern, blue, amy);
  const child = await amy.signIn();
  const people = { head, blue, red, guardian, child, stranger: elm.head };
  const forEach = async (ask) =>
    Object.fromEntries(
      await Promise.all(
        Object.entries(people).map(async ([name, user]) => [name, await ask(user)]),
      ),
    );
  const DENIED = "PERMISSION_DENIED";

  test("through the API", async () => {
    const listed = (user) =>
      user.listPupils({}).then(
        ({ pupils }) => pupils.map(({ name }) => name).join(),
        () => outcome(user.listPupils({})),
      );
    expect(await forEach(listed)).toEqual({
      head: "Amy Ash,Bob,Cat",
      blue: "Amy Ash,Bob",
      red: "Cat",
      guardian: DENIED,
      child: DENIED,
      stranger: "",
    });
    expect(await forEach((user) => outcome(user.getPupil({ pupilId: amy.pupilId })))).toEqual({
      head: "OK",
      blue: "OK",
      red: "NOT_FOUND",
      guardian: DENIED,
      child: DENIED,
      stranger: "NOT_FOUND",
    });
    for (const ask of [
      (user) => user.getClass({ classId: blue.classId }),
      (user) => user.listGuardians({ classId: blue.classId }),
    ])
      expect(await forEach((user) => outcome(ask(user)))).toEqual({
        head: "OK",
        blue: "OK",
        red: DENIED,
        guardian: DENIED,
        child: DENIED,
        stranger: "NOT_FOUND",
      });
    for (const user of [guardian, child, red])
      expect(
        await tally([user.listUsers({}), user.listMemberships({ orgId: blue.classId })]),
      ).toEqual({ [DENIED]: 2 });
    expect((await guardian.listOrgs({})).orgs).toEqual([]);
    expect((await guardian.listMyChildren({})).children).toMatchObject([
      { pupilId: amy.pupilId, name: "Amy Ash", yearLevel: 3 },
    ]);
  });

  test("through the sidecar", async () => {
    const allowed = async (line) =>
      Object.entries(await forEach((user) => sidecar.outcome(line, user.token)))
        .filter(([, answer]) => answer === "OK")
        .map(([name]) => name);
    // The stranger's school has a class of the same slug, which is the one that they reach.
    const inBlue = `/orgs/${blue.classId}`;
    expect(await allowed(`GET ${inBlue}/pupils/${amy.pupilId}`)).toEqual([
      "head",
      "blue",
      "guardian",
    ]);
    expect(await allowed(`GET ${inBlue}/pupils/${bob.pupilId}`)).toEqual(["head", "blue"]);
    expect(await allowed(`GET /orgs/${red.classId}/pupils/${cat.pupilId}`)).toEqual([
      "head",
      "red",
    ]);
    expect(await allowed(`POST ${inBlue}/pupils/${amy.pupilId}`)).toEqual(["head", "blue"]);
    expect(await allowed(`GET ${inBlue}/pupils`)).toEqual(["head", "blue"]);
    expect(await allowed(`GET ${inBlue}/artifacts`)).toEqual(["head", "blue", "child"]);
  });

  test("a guardian cannot reset a PIN, act as the pupil or unlink themselves", async () => {
    const { guardianId } = guardian;
    const tries = [
      guardian.issuePins({ pupils: { pupilIds: [amy.pupilId] } }),
      guardian.revealPins({ pupils: { pupilIds: [amy.pupilId] } }),
      guardian.startImpersonation({
        tenantId: head.tenantId,
        userId: amy.pupilId,
        reason: "To see her page",
      }),
      guardian.endGuardian({ guardianId }),
      guardian.deleteGrant({ grantId: guardianId }),
    ];
    expect(await tally(tries)).toEqual({ [DENIED]: 5 });
    expect(
      await postern.sql("select from memberships where user_id = $1", [guardian.userId]),
    ).toEqual([]);
  });

  test("nobody makes a grant on a pupil but by a link", async () => {
    const grant = {
      userId: red.userId,
      orgId: red.classId,
      role: "guardian",
      resource: { type: "pupil", id: amy.pupilId },
    };
    expect((await refusal(head.createGrant(grant))).fields).toEqual(["resource.type"]);
  });

  test("nor makes a guardian of a whole class, or of themselves", async () => {
    const role = { orgId: blue.classId, role: "guardian" };
    expect(
      await tally([
        head.assignRole({ ...role, userId: guardian.userId }),
        head.createInvitation({ ...role, email: "a@example.com" }),
      ]),
    ).toEqual({ INVALID_REQUEST: 2 });
    const teacher = await postern.signIn("teacher@greenwood.example");
    const add = teacher.addPupil({
      classId: postern.orgs["year-3-blue"],
      name: "Own",
      guardianEmail: teacher.login,
    });
    expect(await outcome(add)).toBe(DENIED);
  });

  test("a pupil cannot be drawn into another class, or given a password or an address", async () => {
    const { pupilId: userId } = bob;
    const neighbour = await postern.newManagedUser(head, "admin", red.classId);
    const { class: spare } = await blue.createClass({ name: "Spare", yearLevel: 3 });
    expect(
      await tally([
        neighbour.assignRole({ userId, orgId: red.classId, role: "student" }),
        blue.movePupil({ pupilId: userId, classId: spare.id }),
      ]),
    ).toEqual({ [DENIED]: 2 });
    expect(
      await tally([
        head.resetUserPassword({ userId }),
        head.updateUser({ userId, email: "me@example.com", ...mask("email") }),
      ]),
    ).toEqual({ WRONG_STATE: 2 });
  });

  test("a link follows the pupil to another class, and ends at once by any road", async () => {
    await head.movePupil({ pupilId: amy.pupilId, classId: red.classId, fromClassId: blue.classId });
    expect([await reads(guardian, amy, "red"), await reads(blue, amy, "red")]).toEqual([
      "OK",
      DENIED,
    ]);
    await red.endGuardian({ guardianId: guardian.guardianId });
    expect(await reads(guardian, amy, "red")).toBe(DENIED);
    const other = await newGuardian(postern, blue, bob);
    await head.removeUser({ userId: other.userId });
    expect((await blue.listGuardians({ pupilId: bob.pupilId })).guardians).toEqual([]);
    expect((await guardian.listMyChildren({})).children).toEqual([]);
  });
});

describe("links", () => {
  test("an invitation names no child, makes an account, and works once for that address", async () => {
    const dan = await blue.newPupil("Dan Day");
    await blue.inviteGuardian({ pupilId: dan.pupilId, email: " Mum@Example.com" });
    const [{ token, text }] = await postern.mailTo("mum@example.com");
    expect(text).not.toContain("Dan");
    expect(await api.previewGuardianInvitation({ token })).toMatchObject({
      firstName: "Dan",
      schoolName: "oak",
      hasAccount: false,
    });
    expect(await outcome((await postern.newUser()).acceptGuardianInvitation({ token }))).toBe(
      "INVITATION_FOR_OTHER_ADDRESS",
    );
    expect((await api.signUpAsGuardian({ token, password: PASSWORD })).child).toMatchObject({
      name: "Dan Day",
      tenant: "oak",
    });
    expect(await outcome(api.previewGuardianInvitation({ token }))).toBe("LINK_INVALID");
    expect(await reads(await postern.signIn("mum@example.com", { password: PASSWORD }), dan)).toBe(
      "OK",
    );
  });

  test("a claim shows nothing until the teacher approves, and children of two schools are listed together", async () => {
    const [eva, fin] = [await blue.newPupil("Eva Eng"), await elm.blue.newPupil("Fin Eng")];
    const parent = await postern.newUser();
    const { $typeName, ...found } = await parent.findChild(named(eva));
    expect(found).toEqual({ firstName: "Eva", schoolName: "oak" });
    const { child } = await parent.claimChild(named(eva));
    expect(child).toMatchObject({ state: GuardianState.CLAIMED, name: "Eva", pupilId: "" });
    expect(await outcome(parent.claimChild(named(eva)))).toBe("ALREADY_CLAIMED");
    expect(await outcome(postern.signIn(parent.login, { password: PASSWORD, tenant: "oak" }))).toBe(
      "NOT_A_MEMBER",
    );
    expect(await outcome(red.approveClaim({ guardianId: child.guardianId }))).toBe("NOT_FOUND");
    expect((await blue.listGuardians({ state: GuardianState.CLAIMED })).guardians).toMatchObject([
      { email: parent.login, pupilName: "Eva Eng" },
    ]);
    await blue.approveClaim({ guardianId: child.guardianId });
    expect((await postern.mailTo(parent.login))[0].text).toContain("approved");

    await elm.blue.addGuardianAddress({ pupilId: fin.pupilId, email: parent.login });
    expect((await parent.claimChild(named(fin))).child.state).toBe(GuardianState.LINKED);
    expect(
      (await parent.listMyChildren({})).children.map(({ name, tenant }) => `${name} ${tenant}`),
    ).toEqual(["Eva Eng oak", "Fin Eng elm"]);
  });

  test("an address that was listed for a sibling, needs approval, and one that the school ended finds no child", async () => {
    const parent = await postern.newUser();
    const [gil, hal] = [
      await blue.newPupil("Gil", { guardianEmail: parent.login }),
      await blue.newPupil("Hal"),
    ];
    expect((await parent.claimChild(named(hal))).child.state).toBe(GuardianState.CLAIMED);
    const { child } = await parent.claimChild(named(gil));
    await blue.endGuardian({ guardianId: child.guardianId });
    expect(await tally([parent.findChild(named(gil)), parent.claimChild(named(gil))])).toEqual({
      NOT_FOUND: 2,
    });
    await blue.endGuardian({
      guardianId: (await parent.listMyChildren({})).children[0].guardianId,
    });
    expect((await postern.mailTo(parent.login)).map(({ text }) => /declined/.test(text))).toEqual([
      true,
    ]);
    expect(await outcome(elm.red.claimChild(named(gil)))).toBe("USER_MANAGED");
  });

  test("a pupil has two guardians at most, even if three are approved together, and a school may allow one", async () => {
    const ivy = await elm.red.newPupil("Ivy");
    const claims = [];
    for (let count = 0; count < 3; count += 1)
      claims.push((await (await postern.newUser()).claimChild(named(ivy))).child);
    expect(
      await tally(claims.map(({ guardianId }) => elm.red.approveClaim({ guardianId }))),
    ).toEqual({ OK: 2, GUARDIAN_LIMIT: 1 });
    await elm.head.updateSchoolPolicy({ policy: { maxGuardians: 1 }, ...mask("max_guardians") });
    const jay = await elm.red.newPupil("Jay");
    await newGuardian(postern, elm.red, jay);
    expect(
      await outcome(elm.red.inviteGuardian({ pupilId: jay.pupilId, email: "dad@example.com" })),
    ).toBe("GUARDIAN_LIMIT");
  });

  test("finding a child is rate-limited, whether or not there is one", async () => {
    const { apiUrl } = await postern.startReplica({ rateLimits: DEFAULT_SETTINGS.rateLimits });
    const seeker = connectTo(apiUrl, bearer((await postern.newUser()).token));
    const tries = Array.from({ length: 12 }, (_, at) =>
      seeker.findChild({ tenant: "oak", username: `nobody${at}` }),
    );
    expect(await tally(tries)).toEqual({ NOT_FOUND: 10, RATE_LIMITED: 2 });
  });
});

describe("changing school", () => {
  test("only staff transfer a pupil, and the old school and its card lose them at once", async () => {
    const kit = await blue.newPupil("Kit");
    const { pupilId } = kit;
    const [guardian, session, staff] = [
      await newGuardian(postern, blue, kit),
      await kit.signIn(),
      await postern.newStaff(),
    ];
    await elm.head.createUser({
      login: kit.card.username,
      displayName: "Namesake",
      role: "viewer",
    });
    expect([
      await reads(guardian, kit),
      await sidecar.outcome("GET /orgs/blue/artifacts", session.token),
    ]).toEqual(["OK", "OK"]);
    const request = { pupilId, schoolId: elm.head.tenantId, reason: "The family moved" };
    expect(await outcome(head.transferPupilToSchool(request))).toBe("PERMISSION_DENIED");
    const { username } = await staff.transferPupilToSchool({
      ...request,
      pupilId: "",
      ...named(kit),
    });

    expect([
      await reads(guardian, kit),
      await sidecar.outcome("GET /orgs/blue/artifacts", session.token),
    ]).toEqual(["PERMISSION_DENIED", "SESSION_ENDED"]);
    expect(
      await tally([
        head.getPupil({ pupilId }),
        head.getUser({ userId: pupilId }),
        head.getDemographics({ pupilId }),
        blue.getPupil({ pupilId }),
      ]),
    ).toEqual({ NOT_FOUND: 4 });
    expect(await tally([kit.signIn(), kit.signIn({ tenant: "elm", username })])).toEqual({
      PIN_WRONG: 2,
    });
    expect(username).not.toBe(kit.card.username);
    expect((await elm.head.getPupil({ pupilId })).pupil).toMatchObject({
      username,
      state: PupilState.TRANSFERRED,
      pinState: PinState.NONE,
    });
    expect((await guardian.listMyChildren({})).children).toMatchObject([
      { state: GuardianState.CLAIMED, schoolName: "", tenant: "" },
    ]);
    await elm.head.approveClaim({ guardianId: guardian.guardianId });
    expect((await guardian.listMyChildren({})).children).toMatchObject([
      { pupilId, tenant: "elm" },
    ]);
  });

  test("a school that is attached to a district keeps its pupils and links", async () => {
    const [ash, district, staff] = [
      await newSchool(postern, "ash"),
      await postern.newUser("district"),
      await postern.newStaff(),
    ];
    const lou = await ash.blue.newPupil("Lou");
    const { login } = await newGuardian(postern, ash.blue, lou);
    await staff.attachTenant({ tenantId: ash.head.tenantId, parentOrgId: district.tenantId });
    expect(await outcome(lou.signIn({ tenant: "district" }))).toBe("OK");
    expect(await reads(await postern.signIn(login, { password: PASSWORD }), lou)).toBe("OK");
  });
});

test("a claim reminds the teacher once, after 7 days, when an invitation has expired", async () => {
  const teacher = await postern.signIn("teacher@greenwood.example");
  const { pupil } = await teacher.addPupil({ classId: postern.orgs["year-3-blue"], name: "Mia" });
  await (await postern.newUser()).claimChild({ tenant: "greenwood", username: pupil.username });
  await teacher.inviteGuardian({ pupilId: pupil.id, email: "late@example.com" });
  const subjectsAfter = async (ms) => {
    clock.advance(ms);
    await postern.operate(remindOfClaims);
    return (await postern.mailTo(teacher.login)).map(({ subject }) => subject);
  };
  expect(await subjectsAfter(7 * DAY - 1)).toEqual(["A guardian asks to be linked to a pupil"]);
  expect(await subjectsAfter(1)).toEqual(["A guardian has waited a week for your answer"]);
  expect(await subjectsAfter(7 * DAY)).toEqual([]);
  expect(
    await outcome(
      api.previewGuardianInvitation({ token: await postern.tokenFor("late@example.com") }),
    ),
  ).toBe("LINK_EXPIRED");
});
