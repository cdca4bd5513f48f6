import { expect, test } from "vitest";
import { OrgType } from "../../../src/gen/postern/org/v1/org_service_pb.ts";
import { modulesOf } from "../../../src/server/api/access-rule.ts";
import { BINDINGS } from "../../../src/server/api/services.ts";
import { mask, outcome } from "../../support/api.ts";
import { usePostern } from "../../support/postern.ts";
import { newSchool } from "../../support/school.ts";
import { useVendor } from "../../support/vendor.ts";

const postern = await usePostern();
const { apply } = useVendor(postern);
const { head, blue } = await newSchool(postern, "closing");
const pupil = await blue.newPupil("Ada");
const roleNames = async (user) => (await user.listRoles({})).roles.map(({ name }) => name);
const statusOf = async (path) => (await fetch(postern.server.apiUrl + path)).status;

test("a module that is in use stays on, unless a flag says otherwise", async () => {
  expect((await apply({ modules: [] })).obstacles).toEqual(
    expect.arrayContaining([
      expect.stringContaining("1 child's account"),
      expect.stringContaining("the role teacher"),
    ]),
  );
  expect(await outcome(pupil.signIn())).toBe("OK");
});

test("each module is turned off by itself", async () => {
  await apply({ modules: ["schools"] });
  expect([
    await outcome(head.addChild({})),
    await outcome(head.listPupils({})),
    await outcome(head.listHousehold({})),
  ]).toEqual(["MODULE_OFF", "OK", "OK"]);
  await apply({ modules: ["households"] }, { removeInUse: true });
  expect([
    await outcome(head.addChild({})),
    await outcome(head.listPupils({})),
    await statusOf("/pupil"),
  ]).toEqual(["INVALID_REQUEST", "MODULE_OFF", 200]);
  expect(await roleNames(head)).toEqual([
    "account_admin",
    "admin",
    "guardian",
    "student",
    "user",
    "viewer",
  ]);
});

test("with both modules off, no RPC, role, action, type of org, event or page of theirs is left", async () => {
  await apply({ modules: [] }, { removeInUse: true });
  const owner = await postern.newUser("company");
  const ABOUT_CHILDREN =
    /School|Class|Pupil|Pin|Guardian|Child|Parental|Household|Demographics|Transfer|Connector|LoginCards|^(?!Sync$)\w*Syncs?$/;
  const theirs = BINDINGS.map(({ method }) => method).filter(
    (method) => ABOUT_CHILDREN.test(method.name) || modulesOf(method).length > 0,
  );
  for (const { name, localName } of theirs)
    expect.soft(await outcome(owner[localName]({})), name).toBe("MODULE_OFF");
  expect(theirs.length).toBeGreaterThan(60);

  for (const user of [head, owner])
    expect(await roleNames(user)).toEqual(["account_admin", "admin", "user", "viewer"]);
  const listed = [
    (await owner.getConsentPolicy({})).purposes,
    (await owner.listRoles({})).roles,
    await owner.listAllowedActions({}),
    (await owner.listApplications({})).eventTypes,
  ];
  expect(JSON.stringify(listed)).not.toMatch(
    /pupil|class|guardian|child|demographics|reading aloud/,
  );
  expect([
    await outcome(owner.createImport({ files: [{ name: "roster.zip", size: 1 }] })),
    await outcome(owner.createRole({ name: "teacher" })),
    await outcome(owner.createRole({ name: "carer", actions: ["pupil:read"] })),
    await outcome(owner.createOrg({ slug: "a", name: "A", type: OrgType.CLASS })),
    await outcome(
      owner.updateOrg({ orgId: owner.tenantId, type: OrgType.FAMILY, ...mask("type") }),
    ),
    await outcome(owner.createTenant({ slug: "b", name: "B", type: OrgType.SCHOOL })),
  ]).toEqual(["MODULE_OFF", "NAME_TAKEN", ...Array(4).fill("INVALID_REQUEST")]);
  expect(
    await Promise.all(
      ["/pupil", "/guardian-invitation", "/parental-consent", "/sign-in"].map(statusOf),
    ),
  ).toEqual([404, 404, 404, 200]);
});

test("a child's account can still be erased, and turning the modules on brings their roles back", async () => {
  expect(await outcome(head.requestErasure({ subjectId: pupil.pupilId }))).toBe("OK");
  await apply({});
  expect(await roleNames(head)).toContain("teacher");
});
