// Each rule is tried on each path that could break it. A cell says what the path answers, and the rule's own check then
// looks at what the tenant is left with.

import { describe, expect, test } from "vitest";
import { DeletionReason } from "../../src/gen/postern/compliance/v1/compliance_service_pb.ts";
import { OrgType } from "../../src/gen/postern/org/v1/org_service_pb.ts";
import { mask, outcome } from "../support/api.ts";
import { usePostern } from "../support/postern.ts";
import { asPupil } from "../support/school.ts";
import { newDistrict } from "./stage.ts";

const postern = await usePostern({ allowPrivateAddresses: ["127.0.0.1"] });
const { sql } = postern;
const staff = await postern.newStaff();
const justification = "The same child was entered twice.";

/** `paths` maps a path's name to what it must answer, and the function that takes it. */
function rule(name, { given = async (_district) => ({}), paths, holds }) {
  describe(name, () => {
    test.each(Object.keys(paths))("%s", async (path) => {
      const district = await newDistrict(postern);
      const stage = { ...district, ...(await given(district)) };
      const [expected, take] = paths[path];
      const taken = take(stage);
      const answer = await taken.then(
        (result) => (typeof result === "string" ? result : "OK"),
        () => outcome(taken),
      );
      expect(answer).toBe(expected);
      await holds(stage);
    });
  });
}

/** The three ways in which a roster arrives. */
const rosterPaths = (expected, importerOf, changesOf) =>
  Object.fromEntries(
    Object.entries({ "a roster file": "roster", "a preview": "preview", "a sync": "sync" }).map(
      ([name, way]) => [name, [expected, (d) => d[way](importerOf(d), changesOf(d))]],
    ),
  );
const appliedPaths = (...all) =>
  Object.fromEntries(Object.entries(rosterPaths(...all)).filter(([name]) => name !== "a preview"));
const prefixed = (prefix, paths) =>
  Object.fromEntries(Object.entries(paths).map(([name, path]) => [`${name} ${prefix}`, path]));

rule("the head of one school gains no pupil of another", {
  given: async (d) => ({ head: await d.newHead() }),
  paths: {
    MoveOrg: ["PERMISSION_DENIED", (d) => d.head.moveOrg({ orgId: d.south, parentId: d.north })],
    MergeOrgs: [
      "PERMISSION_DENIED",
      (d) => d.head.mergeOrgs({ orgId: d.larks, targetOrgId: d.owls }),
    ],
    AssignRole: [
      "PERMISSION_DENIED",
      (d) => d.head.assignRole({ orgId: d.owls, userId: d.sam, role: "student" }),
    ],
    MovePupil: ["NOT_FOUND", (d) => d.head.movePupil({ pupilId: d.sam, classId: d.owls })],
    MergePupils: [
      "NOT_FOUND",
      (d) => d.head.mergePupils({ pupilId: d.sam, survivingPupilId: d.nia, justification }),
    ],
    "a class list": [
      "OK",
      async (d) =>
        d.classList(
          d.head,
          d.owls,
          `Name,Username\nSam Hale,${(await d.owner.getPupil({ pupilId: d.sam })).pupil.username}`,
        ),
    ],
    ...prefixed(
      "that moves the school",
      rosterPaths(
        "REFUSED",
        (d) => d.head,
        () => ({ orgs: ["south,,South,school,north"] }),
      ),
    ),
    ...prefixed(
      "that moves the class",
      rosterPaths(
        "REFUSED",
        (d) => d.head,
        () => ({ classes: ["larks,,Larks,north,03,,"] }),
      ),
    ),
    ...prefixed(
      "that enrolls the pupil",
      rosterPaths(
        "REFUSED",
        (d) => d.head,
        () => ({ enrollments: ["e-sam,,owls,sam,student,,"] }),
      ),
    ),
    ...prefixed(
      "that changes the pupil's school",
      rosterPaths(
        "REFUSED",
        (d) => d.head,
        () => ({
          users: ["sam,,true,student,north,Sam,Hale,,,,03,"],
          enrollments: ["e-sam,tobedeleted,larks,sam,student,,"],
        }),
      ),
    ),
  },
  async holds({ head, nia, sam }) {
    expect(await outcome(head.getPupil({ pupilId: nia }))).toBe("OK");
    expect(await outcome(head.getPupil({ pupilId: sam }))).toBe("NOT_FOUND");
  },
});

rule("staff do not make themselves a guardian", {
  given: async (d) => ({ head: await d.newHead() }),
  paths: {
    AddGuardianAddress: [
      "PERMISSION_DENIED",
      (d) => d.head.addGuardianAddress({ pupilId: d.nia, email: d.head.login }),
    ],
    InviteGuardian: [
      "PERMISSION_DENIED",
      (d) => d.head.inviteGuardian({ pupilId: d.nia, email: d.head.login }),
    ],
    "InviteGuardian with a tag in the address": [
      "PERMISSION_DENIED",
      (d) => d.head.inviteGuardian({ pupilId: d.nia, email: d.head.login.replace("@", "+home@") }),
    ],
    AddPupil: [
      "PERMISSION_DENIED",
      (d) => d.head.addPupil({ classId: d.owls, name: "Al", guardianEmail: d.head.login }),
    ],
    "a class list": [
      "REFUSED",
      (d) => d.classList(d.head, d.owls, `Name,Parent email\nNia Reed,${d.head.login}`),
    ],
    "a class list's preview": [
      "REFUSED",
      (d) =>
        d.classList(
          d.head,
          d.owls,
          `Name,Parent email\nAl New,${d.head.login.toUpperCase()}`,
          true,
        ),
    ],
    ...appliedPaths(
      "OK",
      (d) => d.head,
      (d) => ({ users: [`me,,true,parent,north,My,Self,me,${d.head.login},nia,,`] }),
    ),
    "approving their own claim": [
      "PERMISSION_DENIED",
      async (d) => {
        await d.head.claimChild({
          tenant: d.slug,
          username: (await d.head.getPupil({ pupilId: d.nia })).pupil.username,
        });
        return d.head.approveClaim({
          guardianId: (await d.head.listGuardians({ pupilId: d.nia })).guardians[0].id,
        });
      },
    ],
  },
  async holds({ head, owner, slug, nia, tenantId }) {
    await outcome(
      head.claimChild({
        tenant: slug,
        username: (await owner.getPupil({ pupilId: nia })).pupil.username,
      }),
    );
    const states = await sql("select state from guardians where tenant_id = $1 and email = $2", [
      tenantId,
      head.login,
    ]);
    expect(states).toEqual([{ state: "claimed" }]);
  },
});

rule("no guardian holds a role on or above a class", {
  async given({ owner, north, newMember }) {
    const { org } = await owner.createOrg({
      parentId: north,
      slug: "family",
      name: "Family",
      type: OrgType.TEAM,
      externalIds: [{ source: "sis", value: "family" }],
    });
    return { team: org.id, parent: await newMember("guardian", org.id) };
  },
  paths: {
    AssignRole: [
      "INVALID_REQUEST",
      (d) => d.owner.assignRole({ orgId: d.owls, userId: d.parent.userId, role: "guardian" }),
    ],
    CreateUser: [
      "INVALID_REQUEST",
      (d) => d.owner.createUser({ orgId: d.north, login: "g", displayName: "G", role: "guardian" }),
    ],
    CreateInvitation: [
      "INVALID_REQUEST",
      (d) => d.owner.createInvitation({ orgId: d.owls, email: "g@example.com", role: "guardian" }),
    ],
    MergeOrgs: [
      "INVALID_REQUEST",
      (d) => d.owner.mergeOrgs({ orgId: d.team, targetOrgId: d.owls }),
    ],
    UpdateOrg: [
      "INVALID_REQUEST",
      (d) => d.owner.updateOrg({ orgId: d.team, type: OrgType.CLASS, ...mask("type") }),
    ],
    MoveOrg: ["INVALID_REQUEST", (d) => d.owner.moveOrg({ orgId: d.owls, parentId: d.team })],
    CreateClass: [
      "INVALID_REQUEST",
      (d) => d.owner.createClass({ schoolId: d.team, name: "Wrens", yearLevel: 3 }),
    ],
    "AssignRole on the top org": [
      "INVALID_REQUEST",
      (d) => d.owner.assignRole({ orgId: d.tenantId, userId: d.parent.userId, role: "guardian" }),
    ],
    "CreateInvitation on the top org": [
      "INVALID_REQUEST",
      (d) => d.owner.createInvitation({ email: "g@example.com", role: "guardian" }),
    ],
    "MergeOrgs into an org above a school": [
      "INVALID_REQUEST",
      async (d) => {
        const { org } = await d.owner.insertOrgAbove({
          orgId: d.south,
          slug: "region",
          name: "Region",
          type: OrgType.GROUP,
        });
        return d.owner.mergeOrgs({ orgId: d.team, targetOrgId: org.id });
      },
    ],
    AttachTenant: [
      "INVALID_REQUEST",
      async (d) => {
        const other = await postern.newUser(`other-${d.slug}`);
        await other.createClass({ name: "Wrens", yearLevel: 3 });
        return staff.attachTenant({ tenantId: other.tenantId, parentOrgId: d.team });
      },
    ],
    ...rosterPaths(
      "REFUSED",
      (d) => d.owner,
      () => ({ orgs: ["family,,Family,school,north"], classes: ["wrens,,Wrens,family,03,,"] }),
    ),
    "a file of users": [
      "REFUSED",
      (d) => d.userFile(d.owner, "email\ng@example.com", { orgId: d.owls, role: "guardian" }),
    ],
  },
  async holds({ parent, nia }) {
    expect(await outcome(parent.getPupil({ pupilId: nia }))).toBe("PERMISSION_DENIED");
  },
});

rule("a pupil is in one class, where the school says so", {
  async given({ owner, north, nia }) {
    await owner.updateSchoolPolicy({
      policy: { oneClassAtATime: true },
      ...mask("one_class_at_a_time"),
    });
    const { org } = await owner.createOrg({
      parentId: north,
      slug: "club",
      name: "Club",
      type: OrgType.TEAM,
    });
    await owner.assignRole({ orgId: org.id, userId: nia, role: "student" });
    return { team: org.id };
  },
  paths: {
    AssignRole: [
      "ONE_CLASS_AT_A_TIME",
      (d) => d.owner.assignRole({ orgId: d.larks, userId: d.nia, role: "student" }),
    ],
    MovePupil: ["OK", (d) => d.owner.movePupil({ pupilId: d.nia, classId: d.larks })],
    MergeOrgs: [
      "ONE_CLASS_AT_A_TIME",
      (d) => d.owner.mergeOrgs({ orgId: d.team, targetOrgId: d.larks }),
    ],
    UpdateOrg: [
      "ONE_CLASS_AT_A_TIME",
      (d) => d.owner.updateOrg({ orgId: d.team, type: OrgType.CLASS, ...mask("type") }),
    ],
    MergeUsers: [
      "WRONG_STATE",
      (d) => d.owner.mergeUsers({ userId: d.sam, survivingUserId: d.nia, justification }),
    ],
    MergePupils: [
      "OK",
      (d) => d.owner.mergePupils({ pupilId: d.sam, survivingPupilId: d.nia, justification }),
    ],
    "a class list": [
      "REFUSED",
      async (d) =>
        d.classList(
          d.owner,
          d.larks,
          `Name,Username\nNia Reed,${(await d.owner.getPupil({ pupilId: d.nia })).pupil.username}`,
        ),
    ],
    ...rosterPaths(
      "REFUSED",
      (d) => d.owner,
      () => ({ enrollments: ["second,,larks,nia,student,,"] }),
    ),
    AttachTenant: [
      "ONE_CLASS_AT_A_TIME",
      async (d) => {
        const other = await postern.newUser(`other-${d.slug}`);
        const [one, two] = [
          await other.createClass({ yearLevel: 3, name: "One" }),
          await other.createClass({ yearLevel: 3, name: "Two" }),
        ];
        const { pupil } = await other.addPupil({ classId: one.class.id, name: "Twice Enrolled" });
        await other.movePupil({ pupilId: pupil.id, classId: two.class.id });
        return staff.attachTenant({ tenantId: other.tenantId, parentOrgId: d.tenantId });
      },
    ],
  },
  async holds({ owner }) {
    const { pupils } = await owner.listPupils({});
    expect(Math.max(...pupils.map(({ classes }) => classes.length))).toBe(1);
  },
});

rule("an archived pupil has no PIN, and the end of their session is audited", {
  async given({ owner, nia, slug }) {
    await owner.issuePins({ pupils: { pupilIds: [nia] } });
    const { pins } = await owner.revealPins({ pupils: { pupilIds: [nia] } });
    return { session: (await asPupil(postern, slug, pins[0]).signIn()).session };
  },
  paths: {
    ArchivePupil: ["OK", (d) => d.owner.archivePupil({ pupilId: d.nia })],
    ArchiveUser: ["OK", (d) => d.owner.archiveUser({ userId: d.nia })],
    ...appliedPaths(
      "OK",
      (d) => d.owner,
      () => ({
        users: ["nia,tobedeleted,true,student,north,Nia,Reed,,,,03,"],
        enrollments: ["e-nia,tobedeleted,owls,nia,student,,"],
      }),
    ),
  },
  async holds({ owner, nia, session }) {
    expect(await sql("select from pins where user_id = $1", [nia])).toEqual([]);
    const { events } = await owner.listAuditEvents({ targetId: session.id, type: "session.ended" });
    expect(events.map(({ actorId }) => actorId)).toEqual([owner.userId]);
  },
});

rule("a managed user does not hide a member who has the same address", {
  given: async (d) => ({ head: await d.newHead() }),
  paths: {
    CreateUser: [
      "LOGIN_TAKEN",
      (d) =>
        d.head.createUser({
          orgId: d.north,
          login: d.owner.login.toUpperCase(),
          displayName: "X",
          role: "viewer",
        }),
    ],
    CreateServiceAccount: [
      "INVALID_REQUEST",
      (d) =>
        d.head.createServiceAccount({
          orgId: d.north,
          login: d.owner.login,
          displayName: "X",
          role: "viewer",
        }),
    ],
    AttachTenant: [
      "NAME_TAKEN",
      async (d) => {
        const other = await postern.newUser(`other-${d.slug}`);
        await other.createUser({ login: d.owner.login, displayName: "X", role: "viewer" });
        return staff.attachTenant({ tenantId: other.tenantId, parentOrgId: d.tenantId });
      },
    ],
    UpdateUser: [
      "LOGIN_TAKEN",
      (d) => d.head.updateUser({ userId: d.tess, login: d.owner.login, ...mask("login") }),
    ],
    "a file of users": [
      "REFUSED",
      (d) => d.userFile(d.head, `email\n${d.owner.login}`, { orgId: d.north, role: "viewer" }),
    ],
    ...appliedPaths(
      "OK",
      (d) => d.head,
      (d) => ({ users: [`x,,true,teacher,north,X,Y,${d.owner.login},${d.owner.login},,,`] }),
    ),
  },
  async holds({ owner, slug }) {
    expect((await postern.signIn(owner.login, { ...owner.credentials, tenant: slug })).userId).toBe(
      owner.userId,
    );
    await postern.api.forgotPassword({ login: owner.login, tenant: slug });
    const [reset] = await sql(
      "select user_id from mails where recipient = $1 and template = 'reset_password'",
      [(await postern.mailTo(owner.login)).at(-1).to],
    );
    expect(reset.user_id).toBe(owner.userId);
  },
});

const HEIRS = { "a pupil": "nia", "an imported user who has no way in": "tess" };
for (const [heir, key] of Object.entries(HEIRS))
  rule(`the last owner does not leave the tenant to ${heir}`, {
    async given(d) {
      await outcome(
        d.owner.assignRole({ orgId: d.tenantId, userId: d[key], role: "account_admin" }),
      );
    },
    paths: {
      RemoveRole: [
        "LAST_OWNER",
        ({ owner, tenantId }) =>
          owner.removeRole({ orgId: tenantId, userId: owner.userId, role: "account_admin" }),
      ],
      "AssignRole with an end": [
        "LAST_OWNER",
        ({ owner, tenantId }) =>
          owner.assignRole({
            orgId: tenantId,
            userId: owner.userId,
            role: "account_admin",
            endsAt: { seconds: BigInt(postern.clock.now() / 1000 + 60) },
          }),
      ],
      RemoveUser: ["LAST_OWNER", ({ owner }) => owner.removeUser({ userId: owner.userId })],
      DeleteMyAccount: [
        "LAST_OWNER",
        ({ owner }) =>
          owner.deleteMyAccount({
            reason: DeletionReason.OTHER,
            password: owner.credentials.password,
            comment: "Leaving",
          }),
      ],
    },
    async holds({ owner }) {
      expect(await outcome(owner.exportTenant({}))).toBe("OK");
    },
  });

rule("the admin of one school takes over no account that has no role", {
  async given({ owner, south, north, newMember }) {
    const { user } = await owner.createUser({
      orgId: south,
      login: "idle",
      displayName: "Idle",
      role: "viewer",
    });
    await owner.removeRole({ orgId: south, userId: user.id, role: "viewer" });
    return { idle: user.id, admin: await newMember("admin", north) };
  },
  paths: {
    AssignRole: [
      "PERMISSION_DENIED",
      (d) => d.admin.assignRole({ orgId: d.north, userId: d.idle, role: "viewer" }),
    ],
    CreateGrant: [
      "PERMISSION_DENIED",
      (d) =>
        d.admin.createGrant({
          orgId: d.north,
          userId: d.idle,
          resource: { type: "doc", id: "1" },
          role: "viewer",
        }),
    ],
    CreateClass: [
      "PERMISSION_DENIED",
      (d) =>
        d.admin.createClass({
          yearLevel: 3,
          schoolId: d.north,
          name: "Wrens",
          teacherIds: [d.idle],
        }),
    ],
    ReassignClass: [
      "PERMISSION_DENIED",
      (d) => d.admin.reassignClass({ classId: d.owls, teacherIds: [d.idle] }),
    ],
  },
  async holds({ admin, idle }) {
    expect(await outcome(admin.resetUserPassword({ userId: idle }))).toBe("PERMISSION_DENIED");
  },
});
