import * as fc from "fast-check";
import { expect, test } from "vitest";
import { OrgType } from "../../src/gen/postern/org/v1/org_service_pb.ts";
import { bearer, connectTo, mask, outcome } from "../support/api.ts";
import { usePostern } from "../support/postern.ts";
import { newDistrict } from "./stage.ts";

const postern = await usePostern();
const { sql } = postern;
/** Two servers, so that the writes meet in PostgreSQL and not in one process's queue. */
const servers = [postern.server, await postern.startReplica()];
const justification = "The same child was entered twice.";

test("a withdrawal that races a resend leaves no invitation open", async () => {
  const owner = await postern.newUser("resending");
  const [one, two] = servers.map(({ apiUrl }) => connectTo(apiUrl, bearer(owner.token)));
  for (let round = 0; round < 12; round += 1) {
    const { id: invitationId } = (
      await owner.createInvitation({ email: `guest${round}@example.com`, role: "viewer" })
    ).invitation;
    const [, withdrawn] = await Promise.all([
      outcome(one.resendInvitation({ invitationId })),
      outcome(two.withdrawInvitation({ invitationId })),
    ]);
    expect([withdrawn, (await owner.listInvitations({})).invitations]).toEqual(["OK", []]);
  }
});

/** Writes that change the same few orgs and people. `d.team` is under North. */
const RESHAPING = {
  "dissolve the team": (api, d) => api.dissolveOrg({ orgId: d.team }),
  "merge the team into a class": (api, d) => api.mergeOrgs({ orgId: d.team, targetOrgId: d.larks }),
  "make the team a class": (api, d) =>
    api.updateOrg({ orgId: d.team, type: OrgType.CLASS, ...mask("type") }),
  "merge the classes": (api, d) => api.mergeOrgs({ orgId: d.owls, targetOrgId: d.larks }),
  "archive a class": (api, d) => api.archiveClass({ classId: d.owls }),
  "archive a pupil": (api, d) => api.archivePupil({ pupilId: d.nia }),
  "merge the pupils": (api, d) =>
    api.mergePupils({ pupilId: d.nia, survivingPupilId: d.sam, justification }),
  "move North under South": (api, d) => api.moveOrg({ orgId: d.north, parentId: d.south }),
  "remove the teacher": (api, d) => api.removeUser({ userId: d.tess }),
  "the owner steps down": (api, d) =>
    api.removeRole({ orgId: d.tenantId, userId: d.owner.userId, role: "account_admin" }),
};
const USING = {
  "set a setting": (api, d) => api.setSetting({ orgId: d.team, key: "colour", value: "red" }),
  "create an asset": (api, d) => api.createAsset({ orgId: d.team, name: "Plan", visibility: 1 }),
  "work in the team": (api, d) => api.setActiveOrg({ orgId: d.team }),
  "create a code": (api, d) =>
    api.createInvitationCode({ orgId: d.team, role: "viewer", maxUses: 1 }),
  invite: (api, d) =>
    api.createInvitation({ orgId: d.team, email: "guest@example.com", role: "viewer" }),
  grant: (api, d) =>
    api.createGrant({
      orgId: d.team,
      userId: d.tess,
      resource: { type: "doc", id: "1" },
      role: "viewer",
    }),
  "give a guardian a role": (api, d) =>
    api.assignRole({ orgId: d.team, userId: d.tess, role: "guardian" }),
  "put a pupil in the team": (api, d) =>
    api.assignRole({ orgId: d.team, userId: d.nia, role: "student" }),
  "add a pupil": (api, d) => api.addPupil({ classId: d.owls, name: "Al" }),
  "move a pupil": (api, d) => api.movePupil({ pupilId: d.sam, classId: d.owls }),
  "issue a PIN": (api, d) => api.issuePins({ pupils: { pupilIds: [d.nia] } }),
  "list a guardian": (api, d) =>
    api.addGuardianAddress({ pupilId: d.nia, email: "parent@example.com" }),
  "import a class list": (api, d) => d.classList(api, d.owls, "Name\nBo Lake"),
  "import a pupil": (api, d) =>
    d.roster(api, {
      users: ["al,,true,student,north,Al,New,,,,03,"],
      enrollments: ["e-al,,owls,al,student,,"],
    }),
  "move South under North": (api, d) => api.moveOrg({ orgId: d.south, parentId: d.north }),
  "remove the deputy": (api, d) => api.removeUser({ userId: d.deputy.userId }),
};

/** Each query finds the rows that break a rule. */
const RULES = {
  "a guardian on a class":
    "select from memberships m join orgs o on o.id = org_id where m.tenant_id = $1 and role = 'guardian' and o.type in ('class', 'school')",
  "a pupil in two classes":
    "select from memberships m join orgs o on o.id = org_id where m.tenant_id = $1 and role = 'student' and o.type = 'class' group by user_id having count(*) > 1",
  "a pupil in an archived class":
    "select from memberships m join classes using (org_id) where m.tenant_id = $1 and role = 'student' and archived_at is not null",
  "a PIN of a closed account":
    "select from pins join users u on u.id = user_id where managing_tenant_id = $1 and u.state = 'archived'",
  "a role of a merged user":
    "select from memberships join users u on u.id = user_id where tenant_id = $1 and u.state = 'merged'",
  "a right of someone who left":
    "select from tenant_users t where tenant_id = $1 and left_at is not null and user_id in (select user_id from memberships where tenant_id = $1 union select user_id from grants where tenant_id = $1)",
  "no owner":
    "select where not exists (select from memberships where tenant_id = $1 and org_id = $1 and role = 'account_admin')",
  "an org outside the tree":
    "with recursive tree as (select $1::uuid as id union select o.id from orgs o join tree on o.parent_id = tree.id) select from orgs where tenant_id = $1 and id not in (table tree)",
};

const SEED = Number(process.env.RACE_SEED ?? 18);
const drawn = await fc.sample(
  fc.tuple(
    fc.constantFrom(...Object.keys(RESHAPING)),
    fc.constantFrom(...Object.keys({ ...USING, ...RESHAPING })),
    fc.integer({ min: -25, max: 25 }),
  ),
  { seed: SEED, numRuns: Number(process.env.RACE_PAIRS ?? 30) },
);
const ALWAYS = [
  ...["set a setting", "create an asset", "work in the team"].flatMap((use) =>
    [-10, 0, 10].map((lead) => ["dissolve the team", use, lead]),
  ),
  ["make the team a class", "give a guardian a role", 0],
  ["move North under South", "move South under North", 0],
  ["the owner steps down", "remove the deputy", 0],
];

test.each([...ALWAYS, ...drawn])(
  "%s and %s, %i ms apart, give no server error and break no rule",
  async (first, second, lead) => {
    const d = await newDistrict(postern);
    const { owner } = d;
    await owner.updateSchoolPolicy({
      policy: { oneClassAtATime: true },
      ...mask("one_class_at_a_time"),
    });
    d.team = (
      await owner.createOrg({ parentId: d.north, slug: "team", name: "Team", type: OrgType.TEAM })
    ).org.id;
    d.deputy = await postern.newManagedUser(owner, "account_admin");

    const writes = { ...RESHAPING, ...USING };
    const start = async (name, index, delayMs) => {
      await new Promise((resolve) => setTimeout(resolve, Math.max(0, delayMs)));
      return outcome(
        writes[name](connectTo(servers[index].apiUrl, bearer([owner, d.deputy][index].token)), d),
      );
    };
    const outcomes = await Promise.all([start(first, 0, lead), start(second, 1, -lead)]);
    expect(outcomes.filter((each) => ["INTERNAL", "UNAVAILABLE"].includes(each))).toEqual([]);
    expect(outcomes).toContain("OK");
    for (const [broken, query] of Object.entries(RULES))
      expect(await sql(query, [d.tenantId]), broken).toEqual([]);
  },
);
