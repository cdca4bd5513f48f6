import { uploadRoster } from "../../src/client/roster-upload.ts";
import { ConnectorKind, SyncState } from "../../src/gen/postern/org/v1/connector_service_pb.ts";
import { UserFormat } from "../../src/gen/postern/org/v1/import_service_pb.ts";
import { ended, filesOf, importFiles } from "../support/files/oneroster.ts";
import { PASSWORD } from "../support/postern.ts";
import { CLIENT, startVendor, ended as syncEnded } from "../support/vendors/roster-vendor.ts";

/** Two schools, each with a class and a pupil. */
export const DISTRICT = {
  orgs: ["north,,North,school,", "south,,South,school,"],
  classes: ["owls,,Owls,north,03,,", "larks,,Larks,south,03,,"],
  users: [
    "nia,,true,student,north,Nia,Reed,,,,03,",
    "sam,,true,student,south,Sam,Hale,,,,03,",
    "tess,,true,teacher,north,Tess,Marsh,tess,tess@vale.example,,,",
  ],
  enrollments: ["e-nia,,owls,nia,student,,", "e-sam,,larks,sam,student,,"],
};

/** The district with rows added, or replaced by their ids. */
export function districtWith(changes = {}) {
  const keyed = (rows = []) => rows.map((row) => [row.split(",")[0], row]);
  return Object.fromEntries(
    Object.entries(DISTRICT).map(([name, rows]) => [
      name,
      [...new Map([...keyed(rows), ...keyed(changes[name])]).values()],
    ]),
  );
}

/** The same rows as a OneRoster server gives them. */
function asCollections({ orgs, classes, users, enrollments }) {
  const ref = (sourcedId) => (sourcedId ? { sourcedId } : undefined);
  const each = (rows, make) =>
    rows
      .map((row) => row.split(","))
      .map(([sourcedId, status, ...cells]) => ({
        sourcedId,
        status: status || "active",
        ...make(cells),
      }));
  return {
    academicSessions: [],
    courses: [],
    orgs: each(orgs, ([name, type, parent]) => ({ name, type, parent: ref(parent) })),
    classes: each(classes, ([title, school, grade]) => ({
      title,
      school: ref(school),
      grades: [grade],
    })),
    users: each(users, ([enabled, role, org, givenName, familyName, username, email, agent]) => ({
      enabledUser: enabled === "true",
      role,
      orgs: [ref(org)],
      givenName,
      familyName,
      username,
      email,
      agents: agent ? [ref(agent)] : [],
    })),
    enrollments: each(enrollments, ([inClass, user, role]) => ({
      class: ref(inClass),
      user: ref(user),
      role,
    })),
  };
}

let made = 0;

/** A new tenant that holds `DISTRICT`, and each way of changing it. A refused import or sync gives "REFUSED". */
export async function newDistrict(postern) {
  made += 1;
  const slug = `district-${made}`;
  const owner = await postern.newUser(slug);
  const { tenantId } = owner;
  const verdict = (passed) => (passed ? "OK" : "REFUSED");

  async function roster(importer, changes, how = {}) {
    const { errors } = await importFiles(importer, filesOf(districtWith(changes)), {
      source: "sis",
      confirmed: true,
      ...how,
    });
    return verdict(errors.length === 0);
  }
  if ((await roster(owner)) !== "OK") throw new Error("The district was not imported.");
  const rows = await postern.sql(
    "select value, coalesce(org_id, user_id) as id from external_ids where tenant_id = $1",
    [tenantId],
  );

  /** A self-owned user who has accepted an invitation, signed in to the tenant. */
  async function newMember(role, orgId = tenantId) {
    const user = await postern.newUser();
    await owner.createInvitation({ email: user.login, role, orgId });
    await user.acceptInvitation({ token: await postern.tokenFor(user.login) });
    return postern.signIn(user.login, { password: PASSWORD, tenant: slug });
  }

  const ids = Object.fromEntries(rows.map(({ value, id }) => [value, id]));
  return {
    ...ids,
    slug,
    tenantId,
    owner,
    newMember,
    roster,
    preview: (importer, changes) => roster(importer, changes, { dryRun: true }),

    /** The head of North. They may import the district's roster, and may read no pupil of South. */
    async newHead() {
      const actions = ["roster:import", "class:create", "artifact:read"];
      await owner.createRole({ name: "importer", actions });
      const head = await newMember("admin", ids.north);
      await owner.assignRole({ orgId: tenantId, userId: head.userId, role: "importer" });
      return head;
    },

    async sync(importer, changes) {
      const vendor = await startVendor(postern);
      vendor.instead = asCollections(districtWith(changes));
      const { connector } = await importer.createConnector({
        source: "sis",
        kind: ConnectorKind.ONEROSTER_V1P1,
        baseUrl: vendor.url,
        tokenUrl: `${vendor.url}/token`,
        ...CLIENT,
      });
      let sync = await syncEnded(importer, await importer.startSync({ connectorId: connector.id }));
      if (sync.state === SyncState.HELD)
        sync = await syncEnded(importer, await importer.confirmSync({ syncId: sync.id }));
      if (sync.state === SyncState.FAILED && !sync.report?.errors.length)
        throw new Error(sync.failure);
      return verdict(sync.state === SyncState.SUCCEEDED);
    },

    async classList(teacher, classId, text, dryRun = false) {
      const { report } = await teacher.importClassList({
        classId,
        fileName: "list.csv",
        content: Buffer.from(text),
        dryRun,
      });
      return verdict(report.errors.length === 0);
    },

    async userFile(importer, text, users) {
      const files = [{ name: "users.csv", content: new Blob([text]) }];
      const importId = await uploadRoster(importer, files, {
        source: "old",
        users: { format: UserFormat.CSV, ...users },
      });
      await importer.runImport({ importId });
      return verdict((await ended(importer, importId)).errors.length === 0);
    },
  };
}
